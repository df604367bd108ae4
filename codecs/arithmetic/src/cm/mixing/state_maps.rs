//! What each source's evidence has turned out to be worth: a counter for every state it can be in.
//!
//! A context's evidence on a decision is the answers that its latest successors would have given.
//! They are summed up twice: the last six in order, and all of them by count.

use bitwell_coding::counter::Counter;

use crate::cm::models::BACK_REFS;
use crate::cm::models::contexts::CONTEXTS;
use crate::cm::models::numbers::digits::BASES;

const STATES: usize = 512;
/// How many of the latest answers are kept in order.
const IN_ORDER: u32 = 6;
const FIRST_BACK_REF: usize = 2 * CONTEXTS;
const FIRST_BASE: usize = FIRST_BACK_REF + BACK_REFS;

/// The counters for one kind of decision.
pub type StateMaps = [Counter; ((FIRST_BASE + BASES) * STATES).next_power_of_two()];

/// Counts up to 32, in 16 levels.
const LEVELS: [u8; 33] = [
    0, 1, 2, 3, 4, 5, 6, 6, 7, 7, 8, 8, 8, 9, 9, 9, 10, 10, 10, 10, 11, 11, 11, 11, 12, 12, 12, 13,
    13, 14, 15, 15, 15,
];

/// The levels of the yeses and the noes, by the number of answers and of yeses.
static TALLIES: [u8; 32 * 32] = {
    let mut table = [0; _];
    let mut index = 0;
    while index < table.len() {
        let (answers, yeses) = (index / 32, index % 32);
        table[index] = LEVELS[yeses] * 16 + LEVELS[answers.saturating_sub(yeses)];
        index += 1;
    }
    table
};

/// Maps that start from what the states plainly say.
pub fn fresh() -> StateMaps {
    let belief = |yeses: usize, noes: usize| {
        Counter::new(((5 * yeses + 2) * 65535 / (5 * (yeses + noes) + 4)) as u16, 2)
    };
    std::array::from_fn(|place| match place / STATES {
        FIRST_BACK_REF.. => Counter::default(),
        map if map % 2 == 1 => belief(place / 16 % 16, place % 16),
        _ => {
            let answers = (place % (2 << IN_ORDER)).max(1);
            let yeses = answers.count_ones() - 1;
            belief(yeses as usize, (answers.ilog2() - yeses) as usize)
        }
    })
}

/// The place for `count` answers, the latest lowest, and the class of the latest byte's run.
#[inline(always)]
pub fn by_order(context: usize, answers: u32, count: u32, run: u32) -> usize {
    let end = 1 << count.min(IN_ORDER);
    2 * context * STATES + (run << (IN_ORDER + 1) | end | answers & (end - 1)) as usize
}

/// The place for `yeses` among `count` answers, given the latest.
#[inline(always)]
pub fn by_count(context: usize, yeses: u32, count: u32, latest: bool) -> usize {
    let tally = TALLIES[(count * 32 + yeses) as usize % TALLIES.len()];
    (2 * context + 1) * STATES + usize::from(latest) * 256 + usize::from(tally)
}

/// The place for a back-reference of this grade that gives `answer`.
#[inline(always)]
pub fn by_grade(back_ref: usize, grade: u8, answer: bool) -> usize {
    (FIRST_BACK_REF + back_ref) * STATES + usize::from(grade) * 2 + usize::from(answer)
}

/// The place for a base's log-odds, under 12 bits either way, and its support, below 8.
#[inline(always)]
pub fn by_odds(base: usize, log_odds: i32, support: i32) -> usize {
    (FIRST_BASE + base) * STATES + (support * 32 + (((log_odds + 3072) * 21) >> 12)) as usize
}
