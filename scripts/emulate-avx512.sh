#!/usr/bin/env bash
# Run a program on an emulated AVX-512 CPU. Uses Bochs: QEMU and valgrind lack AVX-512.
# Prints its stdout and stderr (merged) and exits with its status; 124 = timeout, 125 = other failure.
# Settings: EMULATE_TIMEOUT (seconds), EMULATE_MEMORY (MiB, at most 2048), EMULATE_CPU (Bochs model).
set -Eeuo pipefail
trap 'exit 125' ERR
die() { echo "emulate-avx512: $*" >&2; exit 125; }
quote() { local a; for a; do printf "'%s' " "${a//\'/\'\\\'\'}"; done; }

cd -P . # realpath resolves from the physical folder, so the guest must start there
with=()
while [[ ${1-} == --with && $# -ge 2 ]]; do with+=("$2"); shift 2; done
[[ $# -ge 1 && $1 != -* ]] || die "usage: $0 [--with PATH]... PROGRAM [ARGS...]"
program=$(type -P -- "$1") || die "not an executable: $1"
shift

missing=()
for p in bochs bochs-term bochsbios vgabios busybox-static isolinux syslinux-common genisoimage; do
    [[ $(dpkg-query -Wf '${db:Status-Status}' "$p" 2>/dev/null || true) == installed ]] || missing+=("$p")
done
((${#missing[@]} == 0)) || die "first run: apt-get install --no-install-recommends ${missing[*]}"

tmp=$(realpath "$(mktemp -d)") root=$tmp/root pid=
trap '[[ -z $pid ]] || { kill "$pid"; wait; } 2>/dev/null || true; chmod -R u+w "$tmp"; rm -rf "$tmp"' EXIT

# The cloud kernel has few drivers to probe and is LZ4-packed, so it boots fastest.
kernel=${XDG_CACHE_HOME:-$HOME/.cache}/asmc/vmlinuz
if [[ ! -s $kernel ]]; then
    p=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ {print $2}') || true
    (cd "$tmp" && apt-get -qq download "$p" >&2) || die "cannot download a kernel; try apt-get update"
    dpkg -x "$tmp"/*.deb "$tmp/deb"
    install -Dm644 "$tmp"/deb/boot/vmlinuz-* "$kernel.$$"
    mv "$kernel.$$" "$kernel"
fi

mkdir -p "$root"/{.bin,dev,proc,sys,tmp} "$root$PWD" "$tmp/iso"
mapfile -t libs < <(ldd "$program" 2>/dev/null | sed -n 's|^[^/]*\(/.*\) (0x.*|\1|p' || true)
for p in "$program" "${libs[@]}" "${with[@]}"; do
    [[ -e $p ]] || die "no such file: $p"
    p=$(realpath -s -- "$p")
    mkdir -p "$root${p%/*}"
    cp -fRLT "$p" "$root$p"
done
cp /bin/busybox "$root/.bin"
# The guest has no ld.so.cache, so name the library folders.
libpath=$(for p in "${libs[@]}"; do echo "${p%/*}"; done | sort -u | paste -sd:)
# Separate serial ports keep kernel messages, program output and exit status apart.
cat >"$root/init" <<EOF
#!/.bin/busybox sh
export PATH=/.bin HOME=/tmp LD_LIBRARY_PATH=$(quote "$libpath")
/.bin/busybox --install -s /.bin
mount -t devtmpfs dev /dev; mount -t proc proc /proc; mount -t sysfs sys /sys; mkdir /dev/shm
grep -q avx512f /proc/cpuinfo || { echo 'guest has no AVX-512'; poweroff -f; }
stty -F /dev/ttyS1 115200 raw
cd $(quote "$PWD")
{ $(quote "$program" "$@") </dev/null 2>&1; echo \$? >/dev/ttyS2; } | cat >/dev/ttyS1
poweroff -f
EOF
chmod +x "$root/init"
# Not compressed: unpacking on the emulated CPU costs more than reading.
(cd "$root" && find . | busybox cpio -o -H newc -R 0:0 >"$tmp/iso/initrd" 2>/dev/null)
cp "$kernel" /usr/lib/ISOLINUX/isolinux.bin /usr/lib/syslinux/modules/bios/ldlinux.c32 "$tmp/iso"
# Bochs reports inconsistent compacted XSAVE sizes, on which Linux would turn off AVX altogether.
# The TSC rate must match "ips" below for a sane guest clock. The rest shortens the boot.
echo "default vmlinuz initrd=initrd console=ttyS0,115200 quiet noxsaves clearcpuid=xsaves,xsavec" \
    "tsc_early_khz=100000 mitigations=off nokaslr cryptomgr.notests init_on_alloc=0 audit=0 panic=-1" \
    "initcall_blacklist=ftrace_check_for_weak_functions,trace_eval_init,tracer_init_tracefs" >"$tmp/iso/isolinux.cfg"
genisoimage -quiet -o "$tmp/boot.iso" -b isolinux.bin -no-emul-boot -boot-load-size 4 -boot-info-table "$tmp/iso"

cd "$tmp"
cat >bochsrc <<EOF
cpu: model=${EMULATE_CPU:-corei7_skylake_x}, ips=100000000, reset_on_triple_fault=0
memory: guest=${EMULATE_MEMORY:-1024}, host=${EMULATE_MEMORY:-1024}
romimage: file=/usr/share/bochs/BIOS-bochs-latest, options=fastboot
ata0-master: type=cdrom, path=boot.iso, status=inserted
boot: cdrom
display_library: term
sound: driver=dummy
com1: enabled=1, mode=file, dev=console
com2: enabled=1, mode=file, dev=output
com3: enabled=1, mode=file, dev=status
info: action=ignore
error: action=ignore
panic: action=fatal
EOF
touch console output status
# Debian's Bochs starts in its debugger, which needs "c" to continue.
TERM=vt100 timeout -k 2 "${EMULATE_TIMEOUT:-1800}" bochs -f bochsrc <<<$'c\nq' >log 2>&1 &
pid=$! rc=0
tail -c +1 -s 0.2 -f --pid="$pid" output
wait "$pid" || rc=$?
pid=
[[ ! -s status ]] || exit "$(tr -dc 0-9 <status)"
tail -n 20 log console >&2
((rc != 124 && rc != 137)) || { echo "emulate-avx512: timed out" >&2; exit 124; }
die "the guest stopped without an exit status"
