//! Reading and searching, on this machine and in the bucket, while the streams are written.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::SeqCst;

use bitwell_tests::Outcome;
use fastrand::Rng;

use crate::line::Line;
use crate::model::{Model, Scan};
use crate::round::Round;
use crate::streams::Loss;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Local,
    Bucket,
}

/// One stream in one place.
pub struct Reader<'a> {
    pub round: &'a Round<'a>,
    pub model: &'a Model,
    pub place: Place,
}

pub fn read_until_over(round: &Round, mut random: Rng) {
    while round.pause(&mut random, 300) {
        let model = random.choice(&round.models).unwrap();
        let place = match random.u8(..4) {
            0 if round.shipped(model) > 0 => Place::Bucket,
            _ if round.sandbox.files(model.stream.name).iter().any(|it| it.ends_with(".bwl")) => {
                Place::Local
            }
            _ => continue,
        };
        let reader = Reader { round, model, place };
        // A line is due in the bucket only at the end of the round.
        let due = if place == Place::Local { model.acknowledged() } else { Vec::new() };
        let Some(before) = reader.cat(&due) else { continue };
        let found = Search::draw(&reader, &before, &mut random).run(&reader);
        if let (Some(found), Some(after)) = (found, reader.cat(&due)) {
            found.assert_agrees(&reader, &before, &after);
        }
    }
}

impl Reader<'_> {
    /// The whole stream, checked against the model. `None` if the reader failed for a good reason.
    pub fn cat(&self, due: &[Line]) -> Option<Scan> {
        let scan = self.read(&["cat"])?;
        let loss = match (self.place, self.model.stream.loss) {
            (Place::Bucket, Loss::KeepFor | Loss::KeepSize) => Loss::None,
            (_, loss) => loss,
        };
        self.model.assert_complete(&scan, due, loss);
        self.round.tally.add("full reads checked", 1);
        Some(scan)
    }

    fn read(&self, arguments: &[&str]) -> Option<Scan> {
        let Self { round, model, place } = *self;
        let source = match place {
            Place::Local => model.stream.name.to_owned(),
            Place::Bucket => round.url(model),
        };
        let outages = round.outage_changes.load(SeqCst);
        let Outcome { code, stdout, stderr } =
            Outcome::of(round.command(arguments).arg(&source), b"");
        if code != Some(0) && (arguments[0], code) != ("grep", Some(1)) {
            let has_reason = match place {
                Place::Local => model.stream.has_retention() && stderr.contains("deleted before"),
                Place::Bucket => outages % 2 == 1 || outages != round.outage_changes.load(SeqCst),
            };
            assert!(
                has_reason && matches!(code, Some(1 | 2)),
                "{arguments:?} {source} ends with {code:?}: {stderr}"
            );
            round.tally.add("reads that named an outage or retention", 1);
            return None;
        }
        let mut dropped = 0;
        for message in stderr.lines() {
            let count = message.rsplit(": ").next().and_then(|it| it.split(' ').next());
            if message.ends_with("dropped on a full disk") {
                dropped += count.unwrap().parse::<usize>().unwrap();
            } else if let Some(counts) = message.strip_suffix(" skipped by the index") {
                round.tally.add(
                    "segments skipped by the index",
                    counts.rsplit(' ').next().unwrap().parse().unwrap(),
                );
            } else {
                assert!(!message.contains("gap at"), "{arguments:?} {source}: {message}");
            }
        }
        let may_drop = matches!(model.stream.loss, Loss::Dropped | Loss::InFlight);
        assert!(dropped == 0 || may_drop, "{source} has dropped lines: {stderr}");
        let text = String::from_utf8(stdout).unwrap();
        Some(Scan { lines: model.parse(&text), text, dropped })
    }
}

/// A search that `str::contains` can do too.
#[derive(Debug)]
pub struct Search {
    needles: Vec<String>,
    ignores_case: bool,
    /// The earliest time that is wanted, in seconds.
    since: Option<i64>,
}

pub struct Found {
    search: Search,
    lines: Vec<Line>,
}

impl Search {
    /// Looks for one or two parts of lines that are there, or for something that is absent.
    pub fn draw(reader: &Reader, scan: &Scan, random: &mut Rng) -> Self {
        let ignores_case = random.bool();
        let needle = |_| match random.choice(&scan.lines).filter(|_| random.u8(..6) > 0) {
            Some(line) => {
                let text: Vec<_> = line.to_string().chars().collect();
                let start = text.len() - random.usize(4..40);
                let part = String::from_iter(text[start..].iter().take(random.usize(4..40)));
                if ignores_case { part.to_ascii_uppercase() } else { part }
            }
            None => format!("trace={:016x}", random.u64(..)),
        };
        let needles = (0..1 + scan.lines.len() % 2).map(needle).collect();
        let has_times = reader.model.stream.has_own_times() && random.bool();
        let since = random.choice(&scan.lines).filter(|_| has_times).map(|line| line.second());
        Self { needles, ignores_case, since }
    }

    pub fn run(self, reader: &Reader) -> Option<Found> {
        let since = self.since.map(|second| format!("--since=@{second}"));
        let mut arguments = vec!["grep", "--stats", "-h", "-F"];
        arguments.extend(self.ignores_case.then_some("-i").into_iter().chain(since.as_deref()));
        arguments.extend(self.needles.iter().flat_map(|needle| ["-e", needle]));
        Some(Found { lines: reader.read(&arguments)?.lines, search: self })
    }

    /// `slack` is how many seconds before the range a line may be.
    fn selects(&self, line: Line, slack: i64) -> bool {
        let fold = |text: &str| {
            if self.ignores_case { text.to_ascii_lowercase() } else { text.to_owned() }
        };
        let text = fold(&line.to_string());
        self.since.is_none_or(|since| line.second() + slack >= since)
            && self.needles.iter().any(|needle| text.contains(&fold(needle)))
    }
}

impl Found {
    /// Requires each match that was there both before and after the search, and nothing else.
    pub fn assert_agrees(&self, reader: &Reader, before: &Scan, after: &Scan) {
        /// Twice the coarsest `time_precision`: a time is rounded down, and stands for that long.
        const SLACK: i64 = 120;
        let (Self { search, lines }, name) = (self, reader.model.stream.name);
        let [found, after] = [lines, &after.lines].map(BTreeSet::from_iter);
        for line in before.lines.iter().filter(|line| after.contains(line)) {
            assert!(
                found.contains(line) || !search.selects(*line, 0),
                "{name}: {search:?} misses {line}"
            );
        }
        let may_be_gone = reader.place == Place::Local && reader.model.stream.has_retention();
        for line in lines {
            let is_stored = may_be_gone || after.contains(line);
            assert!(is_stored && search.selects(*line, SLACK), "{name}: {search:?} finds {line}");
        }
        let what = match reader.place {
            Place::Local => "searches compared, local",
            Place::Bucket => "searches compared, in the bucket",
        };
        reader.round.tally.add(what, 1);
    }
}
