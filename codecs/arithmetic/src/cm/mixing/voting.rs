//! Chooses the byte to guess. Each context votes for its latest successor that is still open,
//! and each back-reference for its byte, with a weight that grows steeply with its record.

use bitwell_coding::counter::Counter;

use super::state_maps::{self, StateMaps};
use crate::cm::kernel::Kernel;
use crate::cm::models::BACK_REFS;
use crate::cm::models::contexts::CONTEXTS;
use crate::cm::models::successors::SuccessorLists;
use crate::cm::storage::history::BackRef;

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

pub struct Voting {
    /// All zeros between elections.
    tally: [u32; 256],
}

impl Default for Voting {
    fn default() -> Self {
        Self { tally: [0; _] }
    }
}

impl Voting {
    /// The winner and its votes. Without votes there is no winner.
    #[inline(always)]
    pub fn winner(
        &mut self,
        kernel: impl Kernel,
        maps: &StateMaps,
        followers: &SuccessorLists,
        back_refs: &[BackRef; BACK_REFS],
    ) -> (u8, u32) {
        let votes = |counter: Counter| u32::from(VOTES[usize::from(counter.probability() >> 8)]);
        let mut ballots = [(0, 0); CONTEXTS + BACK_REFS];
        for (index, (bytes, &open)) in followers.bytes.iter().zip(&followers.open).enumerate() {
            let byte = bytes[open.trailing_zeros() as usize % bytes.len()];
            let yeses = (kernel.within(bytes, byte, byte) & open).count_ones();
            let counter = maps[state_maps::by_count(index, yeses, open.count_ones(), true)];
            ballots[index] = (byte, votes(counter) * u32::from(open != 0));
        }
        for (index, back_ref) in back_refs.iter().enumerate() {
            let counter = maps[state_maps::by_grade(index, back_ref.grade, true)];
            ballots[CONTEXTS + index] =
                (back_ref.byte, votes(counter) * u32::from(back_ref.grade != 0));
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
