//! Secondary estimation (SSE) of a fast guess that was not sure enough, before the mixer is used:
//! do the field's earlier values agree, and how have such fast guesses done at this very place?

use bitwell_codec_api::Result;
use bitwell_coding::counter::{Counter, MAX_COUNT};

use super::flag::FastGuess;
use crate::cm::models::fields::COPIES;
use crate::cm::storage::hash::{self, join};
use crate::cm::storage::history::BackRef;
use crate::cm::storage::table::Table;

/// A refined fast guess with a better record is offered: about one miss in 36. This sets the
/// balance between speed and size.
pub const SURE_ENOUGH: u16 = u16::MAX - 1800;
/// A fast guess with a worse record gives way to an earlier value that the token has kept to so
/// far.
const DOUBTFUL: u16 = 40000;
const LEVELS: usize = 16;

pub struct Sse {
    /// By the place, and by which copies agreed.
    local_records: Table<Counter>,
    /// Where the latest refinement found its local record.
    local: usize,
    /// By the fast guess's first record and the local one.
    joint_records: Vec<Counter>,
}

/// A record's log-odds, from 2 bits against to 10 for.
#[inline(always)]
fn level(record: Counter) -> usize {
    (((record.log_odds() + 512).max(0) / 192) as usize).min(LEVELS - 1)
}

impl Sse {
    pub fn new(bytes: usize) -> Result<Self> {
        let joint_records = vec![Counter::default(); LEVELS * LEVELS * 16];
        Ok(Self { local_records: Table::new(bytes)?, local: 0, joint_records })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.local_records.grow(shrink);
    }

    pub fn memory_used(&self) -> usize {
        self.local_records.memory_used() + size_of_val(&self.joint_records[..])
    }

    #[inline(always)]
    pub fn prefetch(&self, place: u64) {
        self.local_records.prefetch(place);
    }

    #[inline(always)]
    pub fn refine(
        &mut self,
        fast_guess: FastGuess,
        place: u64,
        copies: &[BackRef; COPIES],
    ) -> FastGuess {
        let byte = match copies.iter().rfind(|copy| copy.grade > BackRef::TRUSTED) {
            Some(copy) if fast_guess.record.probability() < DOUBTFUL => copy.byte,
            _ => fast_guess.byte,
        };
        let (mut agreeing, mut opposed) = (0, false);
        for copy in copies {
            let trusted = copy.grade >= BackRef::TRUSTED;
            agreeing = agreeing * 2 + u64::from(trusted && copy.byte == byte);
            opposed |= trusted && copy.byte != byte;
        }
        let first = if byte == fast_guess.byte { level(fast_guess.record) } else { 0 };
        let class = agreeing * 4 + u64::from(opposed) * 2 + u64::from(first >= LEVELS / 2);
        // A place's records lie in two cache lines.
        let records = self.local_records.entries();
        self.local =
            (hash::place(place) ^ (join(place, class) >> 59) as usize) & (records.len() - 1);
        let local = records[self.local];
        let support = agreeing.count_ones().min(3) as usize * 4
            + usize::from(opposed) * 2
            + usize::from(local.count() < 8);
        let context = (first * LEVELS + level(local)) * 16 + support;
        FastGuess { byte, record: self.joint_records[context], context }
    }

    /// Learns the byte that came after the latest refinement, which gave `fast_guess`.
    #[inline(always)]
    pub fn learn(&mut self, fast_guess: FastGuess, byte: u8) {
        self.local_records.entries_mut()[self.local].learn(fast_guess.byte == byte, MAX_COUNT);
        self.joint_records[fast_guess.context].learn(fast_guess.byte == byte, MAX_COUNT);
    }
}
