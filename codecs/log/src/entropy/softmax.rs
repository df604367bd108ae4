//! The parts of a softmax mixer that do not depend on where its rows are kept.
//!
//! Each context owns a row of 16 weights. The rows are added, and the sums are the symbols'
//! log-odds. Then every row takes a gradient step towards the symbol that came: a long one while
//! the row is new, shorter later. An unseen context is all zeros and so has no effect.

use super::hash;

/// The length of a row's step, by how many it has taken. 2048 moves a weight by up to one bit.
pub struct LearningRates([i16; 256]);

impl LearningRates {
    /// Rates that fall from `first` towards `last`, and are halfway there after `half_life` steps.
    pub const fn falling(first: i32, last: i32, half_life: i32) -> Self {
        let mut rates = [0; 256];
        let mut steps = 0;
        while steps < rates.len() {
            rates[steps] = (last + (first - last) * half_life / (half_life + steps as i32)) as i16;
            steps += 1;
        }
        Self(rates)
    }

    #[inline(always)]
    pub fn after(&self, steps: u8) -> i16 {
        self.0[usize::from(steps)]
    }
}

/// The same contexts, narrowed by what is `known` of the value.
#[inline(always)]
pub fn within<const N: usize>(mut contexts: [u64; N], known: u64) -> [u64; N] {
    let offset = hash::join(1, known);
    for context in &mut contexts {
        *context = context.wrapping_add(offset);
    }
    contexts
}

/// Like [`within`], for one of a few cases. Their rows are neighbours, which suits the cache.
#[inline(always)]
pub fn beside<const N: usize>(contexts: [u64; N], case: usize) -> [u64; N] {
    contexts.map(
        #[inline(always)]
        |context| hash::neighbour(context, case + 1),
    )
}

/// The symbols to exclude so that only the first `count` are left.
#[inline(always)]
pub fn all_from(count: usize) -> u16 {
    (u32::MAX << count) as u16
}

/// Sixteen times the binary logarithm, with straight lines between powers of two.
#[inline(always)]
pub fn log2_sixteenths(value: u32) -> i32 {
    let whole = (value | 1).ilog2();
    (whole * 16 + (value << 4 >> whole & 15)) as i32
}
