//! The contexts in which the next byte is looked at.

use super::line::Line;
use crate::cm::storage::hash::join;

/// How many contexts keep their successors.
pub const CONTEXTS: usize = 12;
/// How many of those, the first, know nothing of lines.
pub const PLAIN_CONTEXTS: usize = 5;
/// How many contexts keep a counter for each decision.
pub const DIRECT: usize = 8;

/// What the rest of the model adds to the line's own state.
pub struct ContextHashes {
    /// A hash of the present word, and one of it with the word before.
    pub words: [u64; 2],
    /// A hash of the field's last value.
    pub last_value: u64,
    /// The byte at this place in that value, and how well the two agree so far.
    pub aligned: u64,
    /// The size of the clock's latest step.
    pub pace: u64,
    /// The token's form, and the place within a number.
    pub form: u64,
    pub fast_guess: u8,
}

/// The contexts that keep their successors.
#[inline(always)]
pub fn listed(line: &Line, hashes: &ContextHashes) -> [u64; CONTEXTS] {
    let column = join(line.column, line.token.hash);
    let by_key = match line.key {
        0 => join(line.field, line.previous_key),
        key => join(column, key),
    };
    salt_by_index([
        line.last_bytes & 0xFFFF,
        line.last_bytes & 0xFF_FFFF,
        line.last_bytes & 0xFFFF_FFFF,
        hashes.words[0],
        hashes.words[1],
        join(join(line.local_field, line.values[0]), line.values[1]),
        join(join(line.field, line.templates[0]), line.templates[1]),
        by_key,
        join(line.field, line.key_template),
        join(column, line.surprise),
        join(line.field, hashes.last_value),
        join(join(line.local, line.token.form), hashes.aligned),
    ])
}

/// The contexts that keep a counter for each decision. They are few and often met, so their
/// counters see further back than a list of successors.
#[inline(always)]
pub fn direct(line: &Line, hashes: &ContextHashes) -> [u64; DIRECT] {
    salt_by_index([
        0,
        line.last_bytes & 0xFF,
        hashes.fast_guess.into(),
        hashes.aligned,
        hashes.form,
        join(line.column, hashes.form),
        join(line.skeleton, hashes.form),
        join(join(line.field, hashes.pace), line.templates[0]),
    ])
}

/// Hashes each context with its index, so that they can share a table.
#[inline(always)]
fn salt_by_index<const N: usize>(mut contexts: [u64; N]) -> [u64; N] {
    for (index, context) in contexts.iter_mut().enumerate() {
        *context = join(join(0, index as u64), *context);
    }
    contexts
}
