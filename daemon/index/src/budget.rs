//! Choosing each filter's level and bits, so that an index stays a small share of its run.
//!
//! Archives of logs are so small that a filter of every key would often outweigh them. None of this
//! is part of the format: each filter records what was chosen.

use hashbrown::HashMap;

use super::filter::Filter;
use super::keys::KeyClass;
use super::ribbon::plane_len_for;
use super::vocabulary::Vocabulary;

/// The most that a run's filters take together, in thousandths of the run's [`budget_base`].
const TOTAL_SHARE: u64 = 225;
/// What the records around the filters take, which counts for a small archive.
const FRAMING_LEN: u64 = 100;

/// The length that an index is a share of. Text that shrinks a thousandfold is as slow to decode as
/// any, and would otherwise have no room for an index.
pub fn budget_base(stored_len: u64, text_len: u64) -> u64 {
    stored_len.max(text_len / 1000)
}

/// What one class may spend. Shares are in thousandths of the run's [`budget_base`].
struct Allowance {
    class: KeyClass,
    /// For each level: the fewest check bits that are worth having, and the most they may take.
    levels: &'static [(u32, u64)],
    /// Further bits are added while the filter stays within this.
    usual_share: u64,
    most_check_bits: u32,
}

/// In order of their claim on the total. A needle has many keys of words, and so each needs few
/// bits; it may have only one key of an id. Words stay below 12%, since most searches fetch them.
const ALLOWANCES: [Allowance; 4] = [
    Allowance {
        class: KeyClass::Words,
        levels: &[(4, 55), (4, 110), (3, 110), (5, 110)],
        usual_share: 40,
        most_check_bits: 8,
    },
    Allowance {
        class: KeyClass::Addresses,
        levels: &[(5, 50), (7, 100)],
        usual_share: 30,
        most_check_bits: 10,
    },
    Allowance {
        class: KeyClass::Ids,
        levels: &[(4, 20), (5, 30), (6, 90), (7, 100)],
        usual_share: 15,
        most_check_bits: 9,
    },
    Allowance {
        class: KeyClass::Numbers,
        levels: &[(5, 12), (5, 12), (6, 20), (7, 50)],
        usual_share: 8,
        most_check_bits: 9,
    },
];

/// The filters of a run, by class. `piece_of` maps the vocabulary's slices to pieces.
pub(super) fn build_filters(
    vocabulary: &Vocabulary,
    piece_of: &[u8],
    base: u64,
) -> [Option<Filter>; 4] {
    let share = |thousandths: u64| base.saturating_mul(thousandths) / 1000;
    let piece_bits = piece_of.last().map_or(0, |last| u8::BITS - last.leading_zeros());
    let (mut filters, mut left) =
        ([const { None }; 4], share(TOTAL_SHARE).saturating_sub(FRAMING_LEN));
    for allowance in &ALLOWANCES {
        let filter = (0..).zip(allowance.levels).find_map(|(level, &(least_bits, most_share))| {
            let room = share(most_share).min(left) / u64::from(least_bits);
            let keys = distinct_keys(vocabulary, allowance.class, level, piece_of, room)?;
            let bits = share(allowance.usual_share).min(left) / plane_len_for(keys.len()) as u64;
            let bits = bits
                .clamp(least_bits.into(), (allowance.most_check_bits + piece_bits).into())
                as u32;
            let piece_bits = if bits >= least_bits + piece_bits { piece_bits } else { 0 };
            Some(Filter::new(level, piece_bits, bits - piece_bits, &keys))
        });
        left = left.saturating_sub(filter.as_ref().map_or(0, |it| it.planes.len() as u64));
        filters[allowance.class as usize] = filter;
    }
    filters
}

/// Bounds the memory that building a filter takes, and so a filter's length.
const MAX_KEYS: usize = 450_000;

/// The keys in order, each with its last piece, unless they need a plane longer than `room`.
fn distinct_keys(
    vocabulary: &Vocabulary,
    class: KeyClass,
    level: u8,
    piece_of: &[u8],
    room: u64,
) -> Option<Vec<(u64, u8)>> {
    let mut keys = HashMap::new();
    for (token, slice) in vocabulary.tokens(class, level)? {
        let piece = piece_of[usize::from(slice)];
        class.keys_of_token(level, token, |key| {
            let last = keys.entry(key).or_insert(piece);
            *last = piece.max(*last);
        });
        if keys.len() > MAX_KEYS || !keys.is_empty() && plane_len_for(keys.len()) as u64 > room {
            return None;
        }
    }
    let mut keys = Vec::from_iter(keys);
    keys.sort_unstable();
    Some(keys)
}
