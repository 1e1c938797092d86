//! This rank's share of its node.

use super::Comm;

/// Enough for 1,024 logical processors.
const MASK_WORDS: usize = 16;

/// How many threads this rank can run without taking cores from another.
pub fn core_share(comm: &Comm) -> usize {
    let mask = affinity_mask().unwrap_or([u64::MAX; MASK_WORDS]);
    // This already heeds the mask and a container's quota.
    let usable = std::thread::available_parallelism().map_or(1, usize::from);
    let slurm = std::env::var("SLURM_CPUS_PER_TASK").ok().and_then(|count| count.parse().ok());
    share(mask, &comm.split(comm.node()).gather(mask), usable, slurm)
}

fn share<const N: usize>(mask: [u64; N], on_node: &[[u64; N]], usable: usize, slurm: Option<usize>) -> usize {
    let rivals = on_node.iter().filter(|other| other.iter().zip(mask).any(|(a, b)| a & b != 0)).count();
    (usable / rivals.max(1)).min(slurm.unwrap_or(usize::MAX)).max(1)
}

fn affinity_mask() -> Option<[u64; MASK_WORDS]> {
    let mut mask = [0; MASK_WORDS];
    for (index, part) in process_status("Cpus_allowed")?.rsplit(',').enumerate() {
        mask[index / 2 % MASK_WORDS] |= u64::from_str_radix(part, 16).ok()? << (32 * (index % 2));
    }
    Some(mask)
}

/// The most memory that this process has held, in bytes; zero where the system does not say.
pub fn peak_memory() -> u64 {
    process_status("VmHWM").and_then(|text| text.strip_suffix(" kB")?.parse::<u64>().ok()).unwrap_or(0) * 1024
}

fn process_status(field: &str) -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find_map(|line| Some(line.strip_prefix(field)?.strip_prefix(':')?.trim().to_owned()))
}

#[test]
fn ranks_divide_only_the_cores_that_they_share() {
    let (all, first_socket, second_socket) = ([0xff], [0x0f], [0xf0]);
    assert_eq!(share(all, &[all], 8, None), 8);
    assert_eq!(share(all, &[all; 3], 8, None), 2);
    assert_eq!(share(all, &[all; 20], 8, None), 1);
    assert_eq!(share(first_socket, &[first_socket, second_socket], 4, None), 4);
    assert_eq!(share(first_socket, &[first_socket, first_socket, second_socket], 4, None), 2);
    assert_eq!(share(all, &[all; 2], 8, Some(3)), 3);
}
