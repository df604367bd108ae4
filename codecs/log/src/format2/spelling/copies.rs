//! Follows a long match a word at a time. One flag says that the whole word comes again, with the
//! marks after it; if it does not, one symbol says how many of its bytes do.

use bitwell_coding::logistic::squash;

use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::join;
use crate::entropy::softmax::all_from;
use crate::entropy::table::Table;
use crate::format2::mixing::{Bias, Mixer};
use crate::simd::byte_set::{ALPHANUMERIC, ByteSet};
use crate::simd::{Kernel, SYMBOLS};
use crate::text::matching::Match;
use crate::text::store::{Store, TERMINATOR};

const TERMINATORS: ByteSet = ByteSet::of(&[TERMINATOR]);
/// How many classes of match length there are.
const LENGTHS: usize = 8;
/// How fast the odds by length learn, out of 8192, and those by context, out of 1024.
const LENGTH_RATE: i32 = 64;
const CONTEXT_RATE: i32 = 24;
/// What the odds of a break start at, and by how much less for each class of length.
const FIRST_ODDS: i16 = 2000;
const ODDS_PER_CLASS: i16 = 700;

/// The log-odds that a match breaks within a word. They add up, and count 2048ths of a bit.
pub struct CopyModel {
    /// By the length of the match and of the word.
    by_length: [[i16; SYMBOLS]; LENGTHS],
    /// By hashes of the word, and of what comes before it.
    pub by_context: Table<i16>,
}

impl CopyModel {
    pub fn new() -> Self {
        let by_length =
            std::array::from_fn(|class| [FIRST_ODDS - ODDS_PER_CLASS * class as i16; SYMBOLS]);
        Self { by_length, by_context: Table::new(512) }
    }

    /// Copies from the match until it breaks, or the store has `limit` bytes. Returns whether the
    /// text has ended.
    #[inline(always)]
    pub fn follow<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        mixer: &mut Mixer,
        (store, limit): (&mut Store, usize),
        followed: &mut Match,
    ) -> bool {
        while store.len() < limit {
            let window = *store.window(followed.from);
            let (letters, ends) =
                (kernel.members(&window, &ALPHANUMERIC), kernel.members(&window, &TERMINATORS));
            let starts = letters & !(letters << 1) & !1;
            let len = (starts | ends << 1 | 1 << SYMBOLS).trailing_zeros() as usize;
            let len = len.min(store.len() - followed.from).min(limit - store.len());
            let head = window.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes));
            let word = join(len as u64, head << (64 - 8 * len.min(8)));
            let age = ((followed.len | 4).ilog2() as usize - 1).min(LENGTHS - 1)
                * usize::from(followed.history != TERMINATOR.into());
            let shared =
                if C::ENCODES { kernel.shared(&window, store.window(store.len())) } else { 0 };
            let contexts = [word, join(13, followed.history & 0xFFFF)];
            let by_length = &mut self.by_length[age][(len - 1) % SYMBOLS];
            let odds = i32::from(*by_length)
                + i32::from(*self.by_context.entry(contexts[0]))
                + i32::from(*self.by_context.entry(contexts[1]));
            let probability = squash(odds >> 3);
            let breaks = coder.bit(probability, shared < len);
            let error = (i32::from(breaks) << 16) - probability as i32;
            *by_length = by_length.saturating_add(((error * LENGTH_RATE) >> 13) as i16);
            for context in contexts {
                let odds = self.by_context.entry_mut(context);
                *odds = odds.saturating_add(((error * CONTEXT_RATE) >> 10) as i16);
            }
            let mut count = len;
            if breaks {
                count = 0;
                if len > 1 {
                    let shape = u64::from(letters & !(!0 << len)).count_ones() as u64;
                    let contexts =
                        [join(12, (len * LENGTHS + age) as u64 | shape << 16), word, contexts[1]];
                    let bias = Bias::excluding(kernel, all_from(len));
                    count = mixer.code(kernel, coder, contexts, bias, shared).symbol.min(len - 1);
                }
            }
            let has_ended = !breaks && ends >> (len - 1) & 1 == 1;
            count -= usize::from(has_ended);
            if C::ENCODES {
                store.accept(count)
            } else {
                store.extend(&window, count)
            }
            followed.history = if count >= 8 {
                store.history(store.len())
            } else {
                followed.history << (8 * count) | head.swap_bytes() >> 1 >> (63 - 8 * count)
            };
            followed.from += count;
            followed.len += count;
            followed.misses <<= count;
            if breaks || has_ended {
                return has_ended;
            }
        }
        true
    }
}
