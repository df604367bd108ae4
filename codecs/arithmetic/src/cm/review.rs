//! A second look at a hunch that was not sure enough, before the mixer is troubled with it: do the
//! field's earlier values agree, and how have such hunches done at this very place?

use bitwell_codec_api::Result;
use bitwell_coding::counter::{Counter, MAX_COUNT};

use super::fields::COPIES;
use super::hash::{self, join};
use super::history::Echo;
use super::shortcut::Hunch;
use super::table::Table;

/// A reviewed hunch with a better record is offered: about one miss in 36. This sets the balance
/// between speed and size.
pub const SURE_ENOUGH: u16 = u16::MAX - 1800;
/// A hunch with a worse record gives way to an earlier value that the token has kept to so far.
const DOUBTFUL: u16 = 40000;
const LEVELS: usize = 16;

pub struct Review {
    /// By the place, and by which copies agreed.
    local_records: Table<Counter>,
    /// Where the latest review found its local record.
    local: usize,
    /// By the hunch's first record and the local one.
    joint_records: Vec<Counter>,
}

/// A record's log-odds, from 2 bits against to 10 for.
#[inline(always)]
fn level(record: Counter) -> usize {
    (((record.log_odds() + 512).max(0) / 192) as usize).min(LEVELS - 1)
}

impl Review {
    pub fn new(bytes: usize) -> Result<Self> {
        let joint_records = vec![Counter::default(); LEVELS * LEVELS * 16];
        Ok(Self { local_records: Table::new(bytes)?, local: 0, joint_records })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.local_records.grow(shrink);
    }

    pub fn held(&self) -> usize {
        self.local_records.held() + size_of_val(&self.joint_records[..])
    }

    #[inline(always)]
    pub fn prefetch(&self, place: u64) {
        self.local_records.prefetch(place);
    }

    #[inline(always)]
    pub fn review(&mut self, hunch: Hunch, place: u64, copies: &[Echo; COPIES]) -> Hunch {
        let byte = match copies.iter().rfind(|copy| copy.grade > Echo::TRUSTED) {
            Some(copy) if hunch.record.probability() < DOUBTFUL => copy.byte,
            _ => hunch.byte,
        };
        let (mut agreeing, mut opposed) = (0, false);
        for copy in copies {
            let trusted = copy.grade >= Echo::TRUSTED;
            agreeing = agreeing * 2 + u64::from(trusted && copy.byte == byte);
            opposed |= trusted && copy.byte != byte;
        }
        let first = if byte == hunch.byte { level(hunch.record) } else { 0 };
        let class = agreeing * 4 + u64::from(opposed) * 2 + u64::from(first >= LEVELS / 2);
        // A place's records lie in two cache lines.
        let records = self.local_records.entries();
        self.local =
            (hash::place(place) ^ (join(place, class) >> 59) as usize) & (records.len() - 1);
        let local = records[self.local];
        let support = agreeing.count_ones().min(3) as usize * 4
            + usize::from(opposed) * 2
            + usize::from(local.count() < 8);
        let grounds = (first * LEVELS + level(local)) * 16 + support;
        Hunch { byte, record: self.joint_records[grounds], grounds }
    }

    /// Learns the byte that came after the latest review, which gave `hunch`.
    #[inline(always)]
    pub fn learn(&mut self, hunch: Hunch, byte: u8) {
        self.local_records.entries_mut()[self.local].learn(hunch.byte == byte, MAX_COUNT);
        self.joint_records[hunch.grounds].learn(hunch.byte == byte, MAX_COUNT);
    }
}
