use super::SegmentState::{Closed, Finished, Live, Unshipped};
use super::*;

/// Segments of 10 bytes each, with these times and states.
fn stream(segments: &[(i64, SegmentState)]) -> StreamUsage {
    let usage = |(index, &(time, state)): (usize, &(i64, SegmentState))| SegmentUsage {
        sequence: Sequence(index as u64),
        size: 10,
        state,
        finished: Some(Millis(time)),
    };
    StreamUsage { segments: segments.iter().enumerate().map(usage).collect(), ..Default::default() }
}

/// Finished segments with these times, and a live one.
fn finished(times: &[i64]) -> StreamUsage {
    stream(&times.iter().map(|&time| (time, Finished)).chain([(99, Live)]).collect::<Vec<_>>())
}

fn deleted(plan: &Plan) -> Vec<Vec<u64>> {
    let numbers = |stream: &StreamPlan| stream.deletions.iter().map(|(it, _)| it.0).collect();
    plan.streams.iter().map(numbers).collect()
}

#[test]
fn each_segment_expires_by_its_own_time() {
    let keep_for = Some(Duration::from_millis(100));
    let streams = [StreamUsage { keep_for, ..finished(&[100, 5000, 200, 950]) }];
    let plan = plan(&streams, None, Millis(1000));
    assert_eq!((deleted(&plan), plan.next_expiry), (vec![vec![0, 2]], Some(Millis(1050))));
}

#[test]
fn max_disk_takes_the_oldest_of_all_streams_and_never_a_live_segment() {
    let streams = [finished(&[1, 5]), finished(&[2, 3])];
    assert_eq!(deleted(&plan(&streams, Some(40), Millis(9))), [[0], [0]]);
    assert_eq!(deleted(&plan(&streams, Some(1), Millis(9))), [[0, 1], [0, 1]]);
}

#[test]
fn max_disk_takes_what_keep_for_covers_last() {
    let keep_for = Some(Duration::from_secs(1));
    let streams = [StreamUsage { keep_for, ..finished(&[1, 2]) }, finished(&[3, 4])];
    assert_eq!(deleted(&plan(&streams, Some(40), Millis(9))), [vec![], vec![0, 1]]);
}

#[test]
fn a_segment_dated_in_the_future_does_not_shield_its_stream_from_max_disk() {
    let streams = [finished(&[9000, 1]), finished(&[5, 6])];
    assert_eq!(deleted(&plan(&streams, Some(40), Millis(9))), [vec![0, 1], vec![]]);
}

#[test]
fn a_segment_that_awaits_sealing_is_overdue_and_no_other_goes_for_it() {
    let waiting = stream(&[(1, Closed), (2, Finished), (3, Live)]);
    let plan = plan(&[StreamUsage { keep_size: Some(20), ..waiting }], None, Millis(9));
    assert_eq!(plan.streams, [StreamPlan { is_overdue: true, ..StreamPlan::default() }]);
}

#[test]
fn a_stream_that_cannot_ship_pays_with_its_own_segments_and_is_then_over_the_limit() {
    let stuck = stream(&[(5, Finished), (6, Unshipped), (7, Unshipped), (8, Live)]);
    let streams = [finished(&[1, 2]), StreamUsage { is_failing: true, ..stuck }];
    let plan = plan(&streams, Some(50), Millis(9));
    assert_eq!((deleted(&plan), plan.overrun), (vec![vec![], vec![0]], 10));
    assert_eq!(
        plan.streams.iter().map(|it| it.exceeds_max_disk).collect::<Vec<_>>(),
        [false, true]
    );
}

#[test]
fn a_segment_in_transit_costs_nobody_anything_until_it_has_arrived() {
    let streams = [finished(&[1, 2]), stream(&[(5, Finished), (6, Unshipped), (7, Live)])];
    assert_eq!(plan(&streams, Some(50), Millis(9)).streams, vec![StreamPlan::default(); 2]);
}

#[test]
fn a_live_segment_larger_than_max_disk_does_not_erase_other_streams() {
    let mut streams = [finished(&[1, 2]), finished(&[3])];
    streams[1].segments[1].size = 1000;
    assert_eq!(deleted(&plan(&streams, Some(100), Millis(9))), [vec![], vec![0]]);
}

#[test]
fn a_stuck_streams_overrun_neither_empties_nor_holds_back_a_bystander() {
    let stuck = StreamUsage { is_failing: true, ..stream(&[(1, Unshipped); 20]) };
    let mut large_live = finished(&[1, 2]);
    large_live.segments[2].size = 50;
    let in_transit = StreamUsage { keep_size: Some(10), ..stream(&[(1, Unshipped), (2, Live)]) };
    let plan = plan(&[stuck, large_live, in_transit], Some(100), Millis(9));
    assert!(deleted(&plan).iter().all(Vec::is_empty));
    assert_eq!(
        plan.streams.iter().map(|it| it.exceeds_max_disk).collect::<Vec<_>>(),
        [true, false, false]
    );
}

#[test]
fn one_streams_trouble_never_costs_another_a_segment() {
    let mut random = fastrand::Rng::with_seed(12);
    for _ in 0..2000 {
        let mut streams: Vec<_> = (0..3)
            .map(|_| {
                let times: Vec<_> = (0..random.usize(..8)).map(|_| random.i64(0..120)).collect();
                StreamUsage {
                    keep_for: random.bool().then(|| Duration::from_millis(random.u64(..100))),
                    keep_size: random.bool().then(|| random.u64(..80)),
                    ..finished(&times)
                }
            })
            .collect();
        let max_disk = Some(random.u64(40..200));
        let healthy = deleted(&plan(&streams, max_disk, Millis(100)));
        streams[0].is_failing = random.bool();
        let state = random.choice([Closed, Unshipped]).unwrap();
        let waiting = streams[0].segments.iter_mut().rev().skip(1).take(random.usize(..8));
        waiting.for_each(|segment| segment.state = state);
        let troubled = deleted(&plan(&streams, max_disk, Millis(100)));
        for other in 1..3 {
            assert!(troubled[other].iter().all(|it| healthy[other].contains(it)), "{streams:?}");
        }
    }
}
