use super::testing::on_several_layouts;
use super::{Comm, Group, Partition, exact, threads};
use crate::support::Error;
use crate::support::random::Stream;

#[test]
fn parts_cover_every_slot_once() {
    for (slots, ranks) in [(40, 7), (2, 5), (9, 3), (1000, 64)] {
        let partition = Partition::even(slots, ranks);
        let owners: Vec<_> =
            (0..ranks).flat_map(|rank| partition.part(rank).map(move |slot| (slot, rank))).collect();
        assert_eq!(owners, (0..slots).map(|slot| (slot, partition.owner(slot))).collect::<Vec<_>>());
        assert!((0..ranks).all(|rank| partition.part(rank).len().abs_diff(slots / ranks) <= 1));
    }
}

#[test]
fn sums_have_the_same_bits_on_any_layout() {
    on_several_layouts("sums_have_the_same_bits_on_any_layout", |comm| {
        for seed in 0..50 {
            let mut stream = Stream::for_test(seed);
            let terms: Vec<f64> = (0..1 + stream.below(60)).map(|_| stream.between(-30.0, 30.0)).collect();
            let local = &terms[Partition::even(terms.len(), comm.size()).part(comm.rank())];
            // Far below where exp underflows.
            let log_sum =
                |comm, terms| exact::log_sums(comm, terms, &[-5000.0], |term: &f64, shift| term + shift)[0];
            let alone = Comm::alone();
            assert_eq!(log_sum(comm, local), log_sum(&alone, &terms));
            assert!(
                (log_sum(comm, local) + 5000.0 - terms.iter().map(|term| term.exp()).sum::<f64>().ln()).abs()
                    < 1e-11
            );
            let total = exact::total(comm, local.iter().copied());
            assert_eq!(total, exact::total(&alone, terms.iter().rev().copied()));
            assert!((total - terms.iter().sum::<f64>()).abs() < 1e-11);
        }
    });
}

#[test]
fn the_groups_of_a_split_need_no_word_with_each_other() {
    on_several_layouts("the_groups_of_a_split_need_no_word_with_each_other", |comm| {
        let (colour, group) = (comm.rank() % 3, comm.split(comm.rank() % 3));
        let members: Vec<_> = (colour..comm.size()).step_by(3).map(|rank| [rank as u64]).collect();
        // Each group makes another number of calls, which would hang if they shared any.
        (0..=colour).for_each(|_| assert_eq!(group.gather([comm.rank() as u64]), members));
        assert_eq!((group.rank(), comm.node()), (comm.rank() / 3, 0));
    });
}

#[test]
fn each_population_has_a_group_of_just_the_ranks_that_hold_it() {
    on_several_layouts("each_population_has_a_group_of_just_the_ranks_that_hold_it", |comm| {
        for seed in 0..30 {
            let mut stream = Stream::for_test(seed);
            let slots = 1 + stream.below(40);
            let [by_rank, populations] =
                [comm.size(), 1 + stream.below(slots.min(12))].map(|count| Partition::even(slots, count));
            let (local_slots, mut covered): (Vec<_>, _) = (by_rank.part(comm.rank()).collect(), 0);
            for group in Group::all(comm, &by_rank, &populations) {
                let part = &local_slots[group.local.clone()];
                let all = group.comm.gather_sorted(part.iter().map(|&slot| (slot, ())).collect());
                assert!(all.into_iter().map(|(slot, ())| slot).eq(populations.part(group.population)));
                assert!(!part.is_empty() && group.partition.part(group.comm.rank()).len() == part.len());
                covered += part.len();
            }
            assert_eq!(covered, local_slots.len());
        }
    });
}

#[test]
fn threads_visit_each_item_once_and_report_failures() {
    let mut items = vec![0; 1000];
    let visit = |count: &mut usize, first, batch: &mut [usize]| {
        *count += batch.len();
        (first..).zip(batch).for_each(|(index, item)| *item += index);
        Ok::<_, Error>(())
    };
    let mut counts = [0; 3];
    threads::for_each_batch(&mut counts, &mut items, 3, visit).unwrap();
    assert_eq!((counts.iter().sum::<usize>(), &items), (1000, &(0..1000).collect()));
    let fail = |_: &mut usize, index, _: &mut [usize]| {
        if index == 501 { Err(Error::failure("item 501")) } else { Ok(()) }
    };
    assert_eq!(
        threads::for_each_batch(&mut counts, &mut items, 3, fail).unwrap_err().to_string(),
        "item 501"
    );
}

#[test]
fn without_unwinding_a_panic_ends_the_job() {
    let output = super::testing::launch("without_unwinding_a_panic", 3, 60, |comm| {
        super::ranks::end_job_at_any_panic(true);
        // Caught, it would leave all ranks to end well.
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| assert!(comm.is_root(), "a fault")));
        comm.sum(&mut [1]);
        Ok(())
    });
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && errors.contains("a fault") && errors.contains("checkpoint stands"),
        "{errors}"
    );
}
