#!/usr/bin/env bash
# Fuzzes the readers of picks, deviations, velocities and logs in turn, guided by coverage: fuzz.sh [SECONDS [READER...]]
# "sheet" is the XML within a workbook, and needs unzip.
# An input that panics, takes over two seconds or needs over 1 GB ends it, and is kept in fuzz/target/.
set -euo pipefail
cd "$(dirname "$0")/../fuzz"

seconds=${1:-600}
readers=("${@:2}")
((${#readers[@]})) || readers=(table eas sgt srv 3dd headerless xlsx sheet deviation velocities logs)

# Naming the target keeps these flags off the build scripts.
host=$(rustc -vV | sed -n 's/^host: //p')
coverage=(level=3 inline-8bit-counters pc-table trace-compares)
RUSTFLAGS="-Cpasses=sancov-module ${coverage[*]/#/-Cllvm-args=-sanitizer-coverage-}" \
    cargo build --release --locked --example readers --target "$host" --target-dir target

for reader in "${readers[@]}"; do
    corpus=target/corpus/$reader
    mkdir -p "$corpus"
    length=2048
    [[ $reader != xlsx && $reader != sheet ]] || length=8192
    if [[ $reader == sheet ]]; then
        # The second byte's highest bits choose the part.
        for part in 000:worksheets/sheet2.xml 100:workbook.xml 200:styles.xml 300:_rels/workbook.xml.rels; do
            { printf '\0%b' "\\0${part%:*}" && unzip -p ../tests/data/awkward/workbook.xlsx "xl/${part#*:}"; } >"$corpus/${part%:*}"
        done
    fi
    for sample in ../tests/data/{picks,awkward,velocities,logs,deviation,tables}/*; do
        { printf '\0\0' && cat "$sample"; } >"$corpus/$(basename "$sample")"
    done
    READER=$reader "target/$host/release/examples/readers" "$corpus" -max_total_time="$seconds" -max_len="$length" -timeout=2 \
        -malloc_limit_mb=1024 -artifact_prefix=target/ -verbosity=0 -print_final_stats=1
done
