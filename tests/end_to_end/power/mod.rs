//! The store on a disk that fails at every possible step. Two writers resend whatever the store
//! says it lacks, and the stream must end up with each of their bytes once.

mod disk;

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::ErrorKind;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};

use bitwell::plugin::Registry;
use bitwell_archive::format::{Clock, WriterId};
use bitwell_archive::store::{
    Access, FileKind, Folder, Origin, Piece, Policy, Sealing, StreamWriter,
};
use bitwell_archive::{Event, Millis, ReadOptions, Selection};
use disk::{Mishap, SimulatedDisk, Unsynced};

static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::linked);

const LINES: usize = 12;
const LINE_LEN: usize = 64;
const NOW: Millis = Millis(1_700_000_000_000);
const WAYS: [Unsynced; 4] = [Unsynced::Lost, Unsynced::Torn, Unsynced::Zeroed, Unsynced::Kept];

fn line(writer: usize, number: usize) -> String {
    format!("{writer} wrote line {number:<50}\n")
}

fn identity(writer: usize) -> WriterId {
    WriterId { user: 0, number: writer as u64 }
}

struct Machine {
    disk: SimulatedDisk,
    folder: Folder,
    /// How many lines each writer has been told are stored.
    acknowledged: [usize; 2],
    random: fastrand::Rng,
}

impl Machine {
    fn new(seed: usize) -> Self {
        let disk = SimulatedDisk::default();
        let folder = Folder::on(Arc::new(disk.clone()), "/stream".into());
        Self { disk, folder, acknowledged: [0; 2], random: fastrand::Rng::with_seed(seed as u64) }
    }

    /// Repeats a step that fails, as the daemon does; `None` if the disk has died.
    fn persist<T, E>(&self, mut step: impl FnMut() -> Result<T, E>) -> Option<T> {
        let done = (0..3).find_map(|_| step().ok());
        assert!(done.is_some() || self.disk.is_dead(), "a step keeps failing on a sound disk");
        done
    }

    /// One life of the daemon: recovery, commits, rotations, sealing and a clean stop.
    fn live(&mut self) -> Option<()> {
        let spec = REGISTRY.spec("fcm:order=1").unwrap();
        let clock = Clock { tick: 1, span: 1000 };
        let policy = Policy {
            spec,
            clock,
            run_size: 400,
            rotate_size: Some(600),
            fsync: true,
            access: Access::default(),
        };
        let mut store = self.persist(|| StreamWriter::open(self.folder.clone(), NOW))?;
        let mut model = None;
        loop {
            let mut pieces = VecDeque::new();
            for writer in 0..2 {
                let offset = store.writers().get(&identity(writer)).copied().unwrap_or(0);
                let stored = offset as usize / LINE_LEN;
                assert!(stored >= self.acknowledged[writer], "acknowledged lines are gone");
                self.acknowledged[writer] = stored;
                let text: String = (stored..LINES.min(stored + writer + 1))
                    .map(|number| line(writer, number))
                    .collect();
                let origin = Some(Origin { writer: identity(writer), offset });
                pieces.extend((!text.is_empty()).then(|| Piece {
                    origin,
                    arrival: NOW,
                    text: text.into(),
                }));
            }
            self.seal()?;
            if pieces.is_empty() {
                return self.persist(|| store.suspend());
            }
            self.persist(|| store.append(&mut pieces, &mut model, &policy, NOW))?;
        }
    }

    fn seal(&self) -> Option<()> {
        let sealing = Sealing {
            reading: ReadOptions::new(&REGISTRY),
            spec: REGISTRY.spec("huffman").ok(),
            run_size: 1 << 20,
            parity: 0,
            index: true,
            time_precision: std::time::Duration::from_secs(1),
            ships: true,
            access: Access::default(),
            cancelled: &AtomicBool::new(false),
            reserve: &|_| Ok(Box::new(())),
        };
        while let Some(&sequence) = self.folder.files_of(FileKind::Closed).unwrap().first() {
            self.persist(|| match self.folder.files_of(FileKind::Closed)?.contains(&sequence) {
                true => sealing.seal(&self.folder, sequence).map(drop),
                false => Ok(()),
            })?;
        }
        Some(())
    }

    /// Requires that a reader meets no fault and finds each writer's first lines, once and in
    /// order, as far as they were acknowledged.
    fn check(&self, story: &str) {
        let mut text = Vec::new();
        let Ok(()) =
            ReadOptions::new(&REGISTRY).items(self.folder.items(&Selection::ALL), |event| {
                let Event::Text(part) = event else { panic!("{story}: {event:?}") };
                text.extend_from_slice(&part.bytes);
                Ok::<_, Infallible>(())
            });
        let mut counts = [0; 2];
        for found in text.chunks(LINE_LEN) {
            let writer = usize::from(found[0] - b'0');
            assert_eq!(String::from_utf8_lossy(found), line(writer, counts[writer]), "{story}");
            counts[writer] += 1;
        }
        assert!(counts[0] >= self.acknowledged[0] && counts[1] >= self.acknowledged[1], "{story}");
        let unshipped = self.folder.files_of(FileKind::Unshipped).unwrap();
        assert!(
            self.folder.files_of(FileKind::Sealed).unwrap().iter().all(|it| unshipped.contains(it)),
            "{story}"
        );
    }

    fn cut_power(&mut self, unsynced: Unsynced, story: &str) {
        self.disk.cut_power(unsynced, &mut self.random);
        self.check(story);
    }

    fn finish(mut self, story: &str) {
        self.live().expect(story);
        assert_eq!(self.acknowledged, [LINES; 2]);
        self.cut_power(Unsynced::Lost, story);
    }
}

/// How many changes to the disk an untroubled life makes.
fn steps() -> usize {
    let mut machine = Machine::new(0);
    machine.live().unwrap();
    assert!(machine.folder.files_of(FileKind::Sealed).unwrap().len() >= 2);
    machine.disk.changes()
}

#[test]
fn any_one_write_sync_or_rename_may_fail() {
    for (step, kind) in
        (0..steps()).flat_map(|step| [(step, ErrorKind::Other), (step, ErrorKind::StorageFull)])
    {
        let machine = Machine::new(step);
        machine.disk.cue(step, Mishap::Error(kind));
        machine.finish(&format!("{kind} at step {step}"));
    }
}

#[test]
fn the_power_may_fail_at_any_step() {
    for (step, unsynced) in (0..steps()).flat_map(|step| WAYS.map(|way| (step, way))) {
        let (mut machine, story) =
            (Machine::new(step), format!("power cut at step {step}, {unsynced:?}"));
        machine.disk.cue(step, Mishap::Death);
        assert!(machine.live().is_none());
        machine.cut_power(unsynced, &story);
        machine.finish(&story);
    }
}

/// The first death leaves unsynced pages, or those of a failed sync, for recovery to find.
#[test]
fn the_power_may_fail_again_during_recovery() {
    for (step, later) in (0..steps()).flat_map(|step| (0..7).map(move |later| (step, later))) {
        let (mut machine, story) =
            (Machine::new(step * 8 + later), format!("deaths at step {step} and {later} later"));
        machine.disk.cue(step, Mishap::Death);
        machine.live();
        match (step + later) % 2 {
            0 => machine.disk.restart_process(),
            _ => machine.cut_power(WAYS[step / 2 % 4], &story),
        }
        machine.disk.cue(later, Mishap::Death);
        machine.live();
        machine.cut_power(WAYS[(step / 3 + later) % 4], &story);
        machine.finish(&story);
    }
}
