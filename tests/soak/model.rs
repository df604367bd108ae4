//! What each writer has sent and has had acknowledged, and what a stream must therefore hold.
//!
//! It uses none of Bitwell's code.

use std::ops::Range;
use std::sync::Mutex;
use std::time::Instant;

use crate::line::{Line, WriterId};
use crate::streams::{KEEP_FOR, KEEP_SIZE, Loss, Stream};

/// One writer's history.
pub struct Ledger {
    pub id: WriterId,
    history: Mutex<History>,
}

#[derive(Default)]
struct History {
    sent_at: Vec<Instant>,
    /// How many lines are known to have left the writer.
    handed_over: u64,
    acknowledged: Vec<Range<u64>>,
}

impl Ledger {
    pub fn new(id: WriterId) -> Self {
        Self { id, history: Mutex::default() }
    }

    /// Passes the next `count` lines to `send`.
    pub fn send(&self, count: usize, send: impl FnOnce(&str)) {
        let numbers = {
            let sent_at = &mut self.history.lock().unwrap().sent_at;
            sent_at.resize(sent_at.len() + count, Instant::now());
            (sent_at.len() - count) as u64..sent_at.len() as u64
        };
        send(&self.id.text(numbers.clone()));
        self.history.lock().unwrap().handed_over = numbers.end;
    }

    /// The lines from this number on are certainly not sent yet.
    pub fn begun(&self) -> u64 {
        self.history.lock().unwrap().sent_at.len() as u64
    }

    /// The lines before this number are certainly sent.
    pub fn handed_over(&self) -> u64 {
        self.history.lock().unwrap().handed_over
    }

    pub fn acknowledge(&self, numbers: Range<u64>) {
        let acknowledged = &mut self.history.lock().unwrap().acknowledged;
        acknowledged.retain(|earlier| earlier.start != numbers.start);
        acknowledged.push(numbers);
    }

    pub fn acknowledge_all(&self) {
        self.acknowledge(0..self.handed_over());
    }

    fn sent_at(&self, number: u64) -> Instant {
        self.history.lock().unwrap().sent_at[number as usize]
    }
}

/// A stream and its writers.
pub struct Model {
    pub stream: &'static Stream,
    pub ledgers: Vec<Ledger>,
}

/// What a reader printed.
pub struct Scan {
    pub lines: Vec<Line>,
    pub text: String,
    /// How many lines it reported as dropped.
    pub dropped: usize,
}

impl Model {
    /// The lines that a read which starts now must account for.
    pub fn acknowledged(&self) -> Vec<Line> {
        let of_writer = |ledger: &Ledger| {
            let (id, ranges) = (ledger.id, ledger.history.lock().unwrap().acknowledged.clone());
            ranges.into_iter().flatten().map(move |number| id.line(number))
        };
        self.ledgers.iter().flat_map(of_writer).collect()
    }

    /// Requires whole lines that were sent, each at most once, and each writer's in order.
    pub fn parse(&self, text: &str) -> Vec<Line> {
        let (name, mut latest) = (self.stream.name, vec![None; self.ledgers.len()]);
        assert!(text.is_empty() || text.ends_with('\n'), "{name}: the last line is cut");
        let parse = |text: &str| {
            let line = Line::parse(text, self.stream.prefix());
            let line = line.unwrap_or_else(|| panic!("{name}: nobody wrote {text:?}"));
            let is_sent = |it: &Ledger| it.id == line.writer && line.number < it.begun();
            let writer = self.ledgers.iter().position(is_sent);
            let writer = writer.unwrap_or_else(|| panic!("{name}: nobody sent {text:?}"));
            let before = latest[writer].replace(line.number);
            assert!(before < Some(line.number), "{name}: {line:?} comes after line {before:?}");
            line
        };
        // A restart on a full disk may leave an empty line beside a gap.
        let is_allowed = |text: &str| text.is_empty() && self.stream.loss == Loss::Dropped;
        text.split_terminator('\n').filter(|text| !is_allowed(text)).map(parse).collect()
    }

    /// Requires that each of the lines `due`, and each line before one that is there, is there too,
    /// or is missing for the reason that `loss` allows.
    pub fn assert_complete(&self, scan: &Scan, due: &[Line], loss: Loss) {
        let mut present = scan.lines.clone();
        present.sort_unstable();
        let mut missing = due.to_vec();
        if !matches!(loss, Loss::InFlight | Loss::Dropped) {
            for lines in present.chunk_by(|a, b| a.writer == b.writer) {
                let last = lines[lines.len() - 1];
                missing.extend((0..last.number).map(|number| last.writer.line(number)));
            }
        }
        missing.retain(|line| present.binary_search(line).is_err());
        missing.sort_unstable();
        missing.dedup();
        let (Some(first), Some(last)) = (missing.first(), missing.last()) else { return };
        let is_allowed = match loss {
            Loss::None | Loss::InFlight => false,
            Loss::Dropped => missing.len() <= scan.dropped,
            Loss::KeepFor => self.ledgers[0].sent_at(last.number).elapsed() >= KEEP_FOR,
            // The oldest segments go until the rest fits, and text is larger than its archive.
            Loss::KeepSize => Some(last) < present.first() && scan.text.len() >= KEEP_SIZE / 2,
        };
        assert!(
            is_allowed,
            "{}: {} lines are missing, from {first:?} to {last:?}; {} are there, and {} are reported as dropped",
            self.stream.name,
            missing.len(),
            present.len(),
            scan.dropped
        );
    }
}
