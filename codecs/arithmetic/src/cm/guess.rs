//! Elects the byte to ask about. Each context votes for its latest successor that is still open,
//! and each echo for its byte, with a weight that grows steeply with its record.

use bitwell_coding::counter::Counter;

use super::contexts::CONTEXTS;
use super::history::Echo;
use super::kernel::Kernel;
use super::maps::{self, Maps};
use super::predictor::ECHOES;
use super::successors::Recall;

/// Votes by the top 8 bits of a probability: its cube, and more as it nears certainty.
static VOTES: [u16; 256] = {
    let mut table = [0; _];
    let mut chance = 0;
    while chance < table.len() {
        table[chance] = (1 + (chance.pow(3) >> 16) + 8 * chance / (272 - chance) * 3) as u16;
        chance += 1;
    }
    table
};

pub struct Election {
    /// All zeros between elections.
    tally: [u32; 256],
}

impl Default for Election {
    fn default() -> Self {
        Self { tally: [0; _] }
    }
}

impl Election {
    /// The winner and its votes. Without votes there is no winner.
    #[inline(always)]
    pub fn hold(
        &mut self,
        kernel: impl Kernel,
        maps: &Maps,
        recall: &Recall,
        echoes: &[Echo; ECHOES],
    ) -> (u8, u32) {
        let votes = |counter: Counter| u32::from(VOTES[usize::from(counter.probability() >> 8)]);
        let mut ballots = [(0, 0); CONTEXTS + ECHOES];
        for (index, (bytes, &open)) in recall.bytes.iter().zip(&recall.open).enumerate() {
            let byte = bytes[open.trailing_zeros() as usize % bytes.len()];
            let yeses = (kernel.within(bytes, byte, byte) & open).count_ones();
            let counter = maps[maps::by_count(index, yeses, open.count_ones(), true)];
            ballots[index] = (byte, votes(counter) * u32::from(open != 0));
        }
        for (index, echo) in echoes.iter().enumerate() {
            let counter = maps[maps::by_grade(index, echo.grade, true)];
            ballots[CONTEXTS + index] = (echo.byte, votes(counter) * u32::from(echo.grade != 0));
        }
        let mut best = 0;
        for &(byte, votes) in &ballots {
            self.tally[usize::from(byte)] += votes;
            best = best.max(self.tally[usize::from(byte)] << 8 | u32::from(byte));
        }
        for &(byte, _) in &ballots {
            self.tally[usize::from(byte)] = 0;
        }
        (best as u8, best >> 8)
    }
}
