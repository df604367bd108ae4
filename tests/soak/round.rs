//! One round: its writers, its readers and its faults, each on a thread of their own.

use std::fs::File;
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use bitwell_tests::{Guard, Minio, Sandbox};
use fastrand::Rng;

use crate::injector::{Injector, Schedule};
use crate::line::WriterId;
use crate::model::{Ledger, Model};
use crate::streams::{Loss, STREAMS, bucket_folder};
use crate::tally::Tally;
use crate::{audit, readers, resources, writers};

pub struct Round<'a> {
    pub sandbox: &'a Sandbox,
    pub minio: &'a Minio,
    pub tally: &'a Tally,
    pub number: usize,
    pub models: Vec<Model>,
    /// Rises when an outage of the bucket begins and when it ends, so it is odd during one.
    pub outage_changes: AtomicUsize,
    is_over: AtomicBool,
}

/// Ends the round when it is dropped, so that one thread's panic stops the others.
struct EndOnDrop<'a>(&'a AtomicBool);

impl Drop for EndOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

impl<'a> Round<'a> {
    pub fn new(sandbox: &'a Sandbox, minio: &'a Minio, tally: &'a Tally, number: usize) -> Self {
        let (outage_changes, is_over) = Default::default();
        Self { sandbox, minio, tally, number, models: Vec::new(), outage_changes, is_over }
    }

    pub fn run(mut self, injector: &mut Injector, schedule: Schedule) {
        let mut random = injector.fork_random();
        let (salt, mut indexes) = (random.u32(..), 0..);
        for stream in &STREAMS {
            let ids = indexes.by_ref().take(stream.writers.len());
            let ledgers = ids.map(|index| Ledger::new(WriterId { salt, index })).collect();
            self.models.push(Model { stream, ledgers });
        }
        let round = &self;
        injector.begin(round);
        let mut tail = round.command(&["tail", "-f", "-n", "+1", audit::TAILED]);
        tail.stdout(File::create(round.sandbox.path("tail.out")).unwrap());
        let tail = Guard::spawn(tail.stderr(round.messages()));
        std::thread::scope(|scope| {
            let _end = EndOnDrop(&round.is_over);
            for model in &round.models {
                for (&kind, ledger) in model.stream.writers.iter().zip(&model.ledgers) {
                    let random = random.fork();
                    scope.spawn(move || {
                        let _end = EndOnDrop(&round.is_over);
                        writers::write(kind, round, model.stream, ledger, random);
                    });
                }
            }
            let random = random.fork();
            scope.spawn(move || {
                let _end = EndOnDrop(&round.is_over);
                readers::read_until_over(round, random);
            });
            injector.inject(round, schedule);
        });
        injector.acknowledge_syslog(round);
        audit::check(round, &mut random);
        resources::assert_small("tail -f", &tail.0);
        drop(tail);
        audit::remove_streams(round);
    }

    /// Sleeps for a random time below `most` milliseconds, and says whether the round goes on.
    pub fn pause(&self, random: &mut Rng, most: u64) -> bool {
        std::thread::sleep(Duration::from_micros(random.u64(..most * 1000)));
        !self.is_over.load(SeqCst)
    }

    /// A `bitwell` command that can reach the bucket.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.sandbox.command(arguments);
        command.envs(self.minio.variables());
        command
    }

    /// Where clients' messages are kept for whoever looks into a failure.
    pub fn messages(&self) -> File {
        File::options().create(true).append(true).open(self.sandbox.path("clients.log")).unwrap()
    }

    /// The stream that a listener fills.
    pub fn listener(&self) -> &Model {
        self.models.iter().find(|model| model.stream.loss == Loss::InFlight).unwrap()
    }

    /// That stream's one writer.
    pub fn syslog(&self) -> &Ledger {
        &self.listener().ledgers[0]
    }

    pub fn url(&self, model: &Model) -> String {
        format!("s3://{}/{}/{}", Minio::BUCKET, bucket_folder(self.number), model.stream.name)
    }

    /// How many of a stream's segments are in the bucket.
    pub fn shipped(&self, model: &Model) -> usize {
        self.minio.objects(&format!("{}/{}", bucket_folder(self.number), model.stream.name)).len()
    }
}
