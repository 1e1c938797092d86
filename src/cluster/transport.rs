//! What `Comm` needs of MPI. A build without MPI has nothing that implements it.

/// The lengths of the parts of a buffer, one for each rank, and where each starts.
pub struct Parts {
    pub counts: Vec<i32>,
    pub starts: Vec<i32>,
    pub total: usize,
}

impl Parts {
    pub fn new(counts: Vec<i32>) -> Self {
        let mut total = 0;
        let start = |&count: &i32| {
            total += count as usize;
            to_count(total) - count
        };
        Self { starts: counts.iter().map(start).collect(), counts, total }
    }
}

pub fn to_count(bytes: usize) -> i32 {
    bytes.try_into().expect("a rank's particles were checked to fit one message")
}

/// A group of ranks. The methods do what MPI's calls of like names do.
pub trait Transport {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    fn split(&self, group: Option<usize>) -> Option<Box<dyn Transport>>;
    fn first_rank_on_node(&self) -> usize;
    fn seconds(&self) -> f64;
    fn abort(&self, status: u8);
    fn max(&self, values: &mut [f64]);
    fn sum(&self, values: &mut [u64]);
    fn gather(&self, local: &[u64], all: &mut [u64]);
    fn gather_counts(&self, local: i32, all: &mut [i32]);
    fn gather_bytes(&self, local: &[u8], all: &mut [u8], parts: &Parts);
    /// The other ranks' `bytes` take the sender's length.
    fn broadcast(&self, from: usize, bytes: &mut Vec<u8>);
    fn exchange_counts(&self, outgoing: &[i32], incoming: &mut [i32]);
    fn exchange_bytes(&self, outgoing: (&[u8], &Parts), incoming: (&mut [u8], &Parts));
    /// Waits for the receiver.
    fn send(&self, to: usize, bytes: &[u8]);
    fn receive(&self, from: usize) -> Vec<u8>;
}
