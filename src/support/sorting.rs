//! A stable sort that is compiled once. The standard one is compiled anew for each comparison, which slows the build.

use std::cmp::Ordering;

pub trait Sort<T> {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    fn order_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.order_by(|a, b| key(a).cmp(&key(b)))
    }
}

impl<T> Sort<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        for [a, b] in sorting_swaps(self.len(), &|a, b| compare(&self[a], &self[b])) {
            self.swap(a, b);
        }
    }
}

#[inline(never)]
fn sorting_swaps(length: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<[usize; 2]> {
    let (mut sources, mut swaps): (Vec<_>, _) = ((0..length).collect(), Vec::new());
    sources.sort_by(|&a, &b| compare(a, b));
    for start in 0..length {
        // The item from `start` travels round its cycle, and leaves the right one behind in each place.
        let mut place = start;
        while sources[place] != start {
            let source = std::mem::replace(&mut sources[place], place);
            swaps.push([place, source]);
            place = source;
        }
        sources[place] = place;
    }
    swaps
}

#[test]
fn it_orders_as_the_standard_stable_sort_does() {
    let mut stream = super::random::Stream::for_test(1);
    for length in 0..200 {
        let mut items: Vec<_> = (0..length).map(|index| (stream.below(20), index)).collect();
        let mut expected = items.clone();
        expected.sort_by_key(|item| item.0);
        items.order_by_key(|item| item.0);
        assert_eq!(items, expected);
    }
}
