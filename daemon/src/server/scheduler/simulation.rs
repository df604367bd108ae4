//! Drives the scheduler through seeded schedules, in simulated time: streams come and go, flood,
//! stall, hang and change their codecs, beside sealings and jobs.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::backlog::{LEAST_PER_STREAM, LONGEST_READ, Resumability};
use super::leases::{MAX_LIVE_LEASES, MAX_SEALINGS, Scheduler};
use super::shares::MemoryShares;
use super::work::{Event, LeaseId, PreemptionCause, StreamId, Work};

const SCHEDULES: u64 = 2000;
const MIB: u64 = 1 << 20;
/// New work arrives for this long, unless the schedule looks for starvation.
const BUSY_TIME: Duration = Duration::from_secs(2);
/// The longest that a commit computes, that it hangs, and that preempted work takes to stop.
const COMMIT_MS: u64 = 100;
const HANG_MS: u64 = 1500;
const STOP_MS: u64 = 100;
const SEALING_MS: u64 = 4000;

#[derive(Clone, Copy)]
enum Step {
    Ask(usize),
    Encoded(usize, LeaseId),
    Finish(usize, LeaseId),
}

/// A stream, a sealing or a job, which asks again and again.
struct Client {
    work: Work,
    codec: u64,
    source: Resumability,
    is_stalled: bool,
    /// Its request or lease, the size that it holds, and when it asked.
    lease: Option<(LeaseId, u64, Instant)>,
    is_running: bool,
    model: u64,
}

struct Simulation {
    random: Rng,
    shares: MemoryShares,
    scheduler: Scheduler,
    now: Instant,
    last_arrival: Instant,
    has_hangs: bool,
    clients: Vec<Client>,
    owners: HashMap<LeaseId, usize>,
    steps: BTreeMap<(Instant, u64), Step>,
    preemptions: u64,
}

impl Simulation {
    fn new(seed: u64) -> Self {
        let (mut random, now) = (Rng::with_seed(seed), Instant::now());
        let shares = MemoryShares::of(random.choice([96, 140, 256, 400, 2048]).unwrap() * MIB);
        let busy_time = if seed.is_multiple_of(25) { 30 * BUSY_TIME } else { BUSY_TIME };
        let mut simulation = Self {
            scheduler: Scheduler::new(shares, random.usize(2..=4)),
            has_hangs: random.u8(..4) == 0,
            random,
            shares,
            now,
            last_arrival: now + busy_time,
            clients: Vec::new(),
            owners: HashMap::new(),
            steps: BTreeMap::new(),
            preemptions: 0,
        };
        for index in 0..simulation.random.usize(2..14) {
            let random = &mut simulation.random;
            let work =
                if random.bool() { Work::LargeCommit } else { random.choice(Work::ALL).unwrap() };
            let source = if random.u8(..4) == 0 {
                Resumability::Unresumable
            } else {
                Resumability::Resumable
            };
            let codec = simulation.codec_for(work);
            simulation.clients.push(Client {
                work,
                codec,
                source,
                is_stalled: false,
                lease: None,
                is_running: false,
                model: 0,
            });
            simulation.within(1000, Step::Ask(index));
        }
        simulation
    }

    fn codec_for(&mut self, work: Work) -> u64 {
        let most = match work {
            Work::Files => 4 * MIB,
            Work::Sealing => self.shares.background,
            Work::Job => self.shares.jobs,
            _ => self.shares.codecs,
        };
        most.min(self.random.choice([MIB, 33 * MIB, 44 * MIB, 140 * MIB, most]).unwrap())
    }

    fn within(&mut self, milliseconds: u64, step: Step) {
        let time = self.now + Duration::from_micros(self.random.u64(1..=milliseconds * 1000));
        self.steps.insert((time, self.random.u64(..)), step);
    }

    fn run(mut self) -> u64 {
        loop {
            let (timeout, next) = (self.scheduler.next_timeout(self.now), self.steps.first_entry());
            match (timeout, next.filter(|next| timeout.is_none_or(|it| next.key().0 <= it))) {
                (_, Some(next)) => {
                    let step;
                    ((self.now, _), step) = next.remove_entry();
                    self.take(step);
                }
                (Some(timeout), None) => {
                    self.now = timeout;
                    self.scheduler.advance(timeout);
                }
                (None, None) => break,
            }
            self.follow_events();
            self.check_limits();
        }
        assert!(
            self.clients.iter().all(|client| client.lease.is_none()),
            "somebody waits for ever"
        );
        for index in 0..self.clients.len() {
            self.drain(index, 0);
        }
        let cached: u64 = self.clients.iter().map(|client| client.model).sum();
        assert_eq!(self.scheduler.reserved(), cached, "something that was lent is not back");
        self.preemptions
    }

    fn take(&mut self, step: Step) {
        let is_current = |index: usize, id| self.clients[index].lease.is_some_and(|it| it.0 == id);
        match step {
            Step::Ask(index) => self.ask(index),
            Step::Encoded(index, id) if is_current(index, id) => {
                let (_, size, _) = self.clients[index].lease.as_mut().unwrap();
                *size = self.random.u64(..=*size);
                self.scheduler.finish_computing(id, *size, self.now);
                let is_slow_disk = self.has_hangs && self.random.u8(..8) == 0;
                self.within(if is_slow_disk { HANG_MS } else { 5 }, Step::Finish(index, id));
            }
            Step::Finish(index, id) if is_current(index, id) => self.finish(index, id),
            _ => {}
        }
    }

    fn ask(&mut self, index: usize) {
        let (work, id) = (self.clients[index].work, StreamId(index as u64));
        if self.random.u8(..20) == 0 {
            // A reload has changed its codec.
            self.clients[index].codec = self.codec_for(work);
        }
        let (client, backlog) = (&mut self.clients[index], &mut self.scheduler.backlog);
        if work == Work::LargeCommit {
            assert!(backlog.used_by(id) > 0 || backlog.room(id, client.source).is_some());
            let reads = std::iter::from_fn(|| {
                backlog
                    .room(id, client.source)
                    .inspect(|&room| backlog.add(id, client.source, room as u64))
            });
            reads.take(self.random.usize(1..80)).count();
        }
        let stream = Some(id).filter(|_| !work.is_background());
        let lease = self.scheduler.request(work, stream, client.codec, self.now);
        client.lease = Some((lease, client.codec, self.now));
        self.owners.insert(lease, index);
    }

    fn finish(&mut self, index: usize, id: LeaseId) {
        let (client, stream) = (&mut self.clients[index], StreamId(index as u64));
        let (_, size, _) = client.lease.take().unwrap();
        client.is_running = false;
        if client.work.is_background() && self.now < self.last_arrival && self.random.u8(..4) == 0 {
            let lease = self.scheduler.resize(id, client.work, client.codec, self.now);
            client.lease = Some((lease, client.codec, self.now));
            self.owners.insert(lease, index);
            return;
        }
        client.is_stalled ^= client.work == Work::LargeCommit && self.random.u8(..10) == 0;
        client.model = if client.work.is_background() || client.is_stalled { 0 } else { size };
        self.scheduler.release(id, Some(client.model).filter(|&size| size > 0), self.now);
        self.scheduler.backlog.set_stalled(stream, client.is_stalled);
        if !client.is_stalled {
            self.drain(index, 0);
        } else if self.scheduler.backlog.must_give_back(stream)
            && client.source == Resumability::Resumable
        {
            self.drain(index, LONGEST_READ);
        }
        if self.now < self.last_arrival {
            let pause = self.random.choice([1, 1, 1, 300]).unwrap();
            self.within(pause, Step::Ask(index));
        }
    }

    fn drain(&mut self, index: usize, kept: u64) {
        let (backlog, stream) = (&mut self.scheduler.backlog, StreamId(index as u64));
        backlog.release(stream, backlog.used_by(stream).saturating_sub(kept));
    }

    fn follow_events(&mut self) {
        while let Some(event) = self.scheduler.next_event() {
            match event {
                Event::Granted { lease, evicted } => {
                    evicted.iter().for_each(|stream| self.clients[stream.0 as usize].model = 0);
                    self.start(self.owners[&lease], lease);
                }
                Event::Preempted { lease, by } => {
                    let work = self.clients[self.owners[&lease]].work;
                    assert!(
                        work == Work::Job || (work, by) == (Work::Sealing, PreemptionCause::Live)
                    );
                    self.preemptions += 1;
                    self.within(STOP_MS, Step::Finish(self.owners[&lease], lease));
                }
            }
        }
    }

    fn start(&mut self, index: usize, lease: LeaseId) {
        let client = &mut self.clients[index];
        (client.is_running, client.model) = (true, 0);
        let (work, waited) = (client.work, self.now - client.lease.unwrap().2);
        assert!(waited <= self.longest_wait(work), "{work:?} waited {waited:?}");
        match work {
            Work::Sealing => self.within(SEALING_MS, Step::Finish(index, lease)),
            // An idle job ends only when it is preempted, or long after everything else.
            Work::Job if self.random.bool() => self.within(3_600_000, Step::Finish(index, lease)),
            Work::Job => self.within(SEALING_MS, Step::Finish(index, lease)),
            _ if self.has_hangs && self.random.u8(..20) == 0 => {
                self.within(HANG_MS, Step::Encoded(index, lease))
            }
            Work::LargeCommit => self.within(COMMIT_MS, Step::Encoded(index, lease)),
            _ => self.within(COMMIT_MS / 10, Step::Encoded(index, lease)),
        }
    }

    /// It depends on how many clients there are, and not on how long they keep asking.
    fn longest_wait(&self, work: Work) -> Duration {
        let count = |is_background| {
            self.clients.iter().filter(|it| it.work.is_background() == is_background).count() as u64
        };
        let one_commit = COMMIT_MS + if self.has_hangs { HANG_MS } else { 0 };
        let live = (count(false) + 1) * one_commit + 2 * STOP_MS;
        Duration::from_millis(if work.is_background() {
            8 * live + 2 * count(true) * SEALING_MS
        } else {
            live
        })
    }

    fn check_limits(&self) {
        let running = || self.clients.iter().filter(|client| client.is_running);
        let held = |is_meant: fn(Work) -> bool| -> u64 {
            running().filter(|it| is_meant(it.work)).map(|it| it.lease.unwrap().1).sum()
        };
        let cached: u64 = self.clients.iter().map(|client| client.model).sum();
        assert!(held(|_| true) + cached <= self.shares.codecs);
        assert!(held(Work::is_background) <= self.shares.background);
        assert!(held(|work| work == Work::Job) <= self.shares.jobs);
        assert!(running().filter(|client| client.work == Work::Sealing).count() <= MAX_SEALINGS);
        let floor = 2 * LEAST_PER_STREAM * self.clients.len() as u64;
        assert!(self.scheduler.backlog.used() <= self.shares.backlog + floor);
    }
}

#[test]
fn limits_hold_nobody_starves_and_everything_comes_back() {
    let run = |seed| {
        std::panic::catch_unwind(|| Simulation::new(seed).run())
            .unwrap_or_else(|_| panic!("seed {seed}"))
    };
    assert!((0..SCHEDULES).map(run).sum::<u64>() > SCHEDULES / 2, "too few schedules were tight");
}

fn granted(scheduler: &mut Scheduler) -> Vec<LeaseId> {
    let lease = |event| if let Event::Granted { lease, .. } = event { Some(lease) } else { None };
    std::iter::from_fn(|| scheduler.next_event()).filter_map(lease).collect()
}

#[test]
fn a_hung_commit_holds_up_only_the_stream_that_needs_its_memory() {
    let (mut scheduler, start) = (Scheduler::new(MemoryShares::of(256 * MIB), 2), Instant::now());
    let [hung, large, small] = [(0, 60), (1, 140), (2, 33)].map(|(id, size)| {
        scheduler.request(Work::SmallCommit, Some(StreamId(id)), size * MIB, start)
    });
    assert_eq!(granted(&mut scheduler), [hung]);
    let later = start + Duration::from_secs(1);
    scheduler.advance(later);
    assert_eq!(granted(&mut scheduler), [small]);
    scheduler.release(hung, None, later);
    assert_eq!(granted(&mut scheduler), [large]);
}

#[test]
fn slow_disks_take_no_worker_and_only_so_many_threads() {
    let (mut scheduler, now) = (Scheduler::new(MemoryShares::of(256 * MIB), 2), Instant::now());
    for id in 0..2 * MAX_LIVE_LEASES {
        let lease = scheduler.request(Work::LargeCommit, Some(StreamId(id as u64)), 44 * MIB, now);
        scheduler.finish_computing(lease, MIB / 2, now);
    }
    assert_eq!(granted(&mut scheduler).len(), MAX_LIVE_LEASES);
}

#[test]
fn a_busy_writer_leaves_a_listener_of_its_stream_room() {
    let (mut backlog, id) = (Scheduler::new(MemoryShares::of(2048 * MIB), 2).backlog, StreamId(0));
    for source in [Resumability::Resumable, Resumability::Unresumable] {
        assert!(backlog.room(id, source).is_some());
        while let Some(room) = backlog.room(id, source) {
            backlog.add(id, source, room as u64);
        }
    }
    backlog.release(id, backlog.used_by(id) - MIB);
    backlog.add(id, Resumability::Resumable, 15 * MIB);
    assert!(backlog.room(id, Resumability::Unresumable).is_some());
}

#[test]
fn a_healthy_stream_keeps_most_of_its_room_beside_stalled_ones() {
    let mut backlog = Scheduler::new(MemoryShares::of(256 * MIB), 2).backlog;
    let mut fill = |id, source, stalls| {
        while let Some(room) = backlog.room(StreamId(id), source) {
            backlog.add(StreamId(id), source, room as u64);
        }
        let held = backlog.used_by(StreamId(id));
        backlog.set_stalled(StreamId(id), stalls);
        match (stalls, source) {
            (false, _) => backlog.release(StreamId(id), held),
            (true, Resumability::Resumable) if backlog.must_give_back(StreamId(id)) => {
                backlog.release(StreamId(id), held - LONGEST_READ)
            }
            _ => {}
        }
        held
    };
    let alone = fill(0, Resumability::Resumable, false);
    (1..=16).for_each(|id| {
        _ = fill(id, [Resumability::Resumable, Resumability::Unresumable][id as usize % 2], true)
    });
    assert!(fill(0, Resumability::Resumable, false) >= alone * 3 / 4);
}
