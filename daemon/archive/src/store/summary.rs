//! What a stream holds, without decoding any of it.

use std::io;

use super::{Folder, OpenSegment};
use crate::Millis;
use crate::format::{Record, Seal};

/// The totals of a stream on disk.
#[derive(Debug, Default)]
pub struct Summary {
    /// How many segments it has.
    pub segments: usize,
    /// The length of its text.
    pub text_len: u64,
    /// The length of its files.
    pub stored_len: u64,
    /// When its first byte arrived.
    pub earliest: Option<Millis>,
    /// The latest that its last byte may have arrived.
    pub latest: Option<Millis>,
    /// The spec of its last run.
    pub spec: Option<String>,
}

impl Folder {
    /// Sums up the segments: sealed ones by their seals, and the last by a scan.
    pub fn summary(&self) -> io::Result<Summary> {
        let mut summary = Summary::default();
        let sequences = self.segments()?;
        for &sequence in &sequences {
            let Some(segment) = self.open(sequence)? else { continue };
            let seal = segment.seal().filter(|_| Some(&sequence) != sequences.last());
            let seal = seal.unwrap_or_else(|| scan(&segment, &mut summary.spec));
            summary.segments += 1;
            summary.text_len =
                summary.text_len.saturating_add(seal.offsets.end - seal.offsets.start);
            summary.stored_len += segment.file.size()?;
            if let Some(&earliest) = seal.arrivals.as_ref().map(|range| range.start()) {
                summary.earliest = Some(summary.earliest.unwrap_or(earliest).min(earliest));
                summary.latest =
                    summary.latest.max(segment.last_arrival(Some(&seal)).max(Some(earliest)));
            }
        }
        Ok(summary)
    }
}

fn scan(segment: &OpenSegment, last_spec: &mut Option<String>) -> Seal {
    let mut scanner = segment.scanner();
    for record in scanner.by_ref().flatten() {
        match record {
            Record::Run(header) => *last_spec = Some(header.spec),
            Record::Seal(seal) => return seal,
            _ => {}
        }
    }
    scanner.progress().seal.clone()
}
