//! Codes ids and distances: the bit length of one more than the count, then its bits from the top.

use crate::coder::SymbolCoder;
use crate::kernel::{Kernel, SYMBOLS};
use crate::mixer::{Mixer, all_from, within};

/// The symbol for a length that takes a second symbol.
const LONGER: usize = SYMBOLS - 1;

/// Codes a count below `2^30`. Its length and its top `nibbles` are modelled under `contexts`.
#[inline(always)]
pub fn code<const N: usize>(
    kernel: impl Kernel,
    coder: &mut impl SymbolCoder,
    mixer: &mut Mixer<3>,
    contexts: [u64; N],
    nibbles: u32,
    count: u64,
) -> u64 {
    kernel.run(
        #[inline(always)]
        move || {
            let length = (count + 1).ilog2() as usize;
            let mut bits = mixer.code(kernel, coder, contexts, [], 0, length.min(LONGER)).symbol;
            if bits == LONGER {
                let more = length.saturating_sub(LONGER);
                bits += mixer.code(kernel, coder, within(contexts, 0), [], 0, more).symbol;
            }
            let (mut left, mut known) = (bits as u32, 1);
            for _ in 0..nibbles.min(left.div_ceil(4)) {
                let width = left.min(4);
                let contexts = within(contexts, known << 5 | u64::from(left));
                left -= width;
                let nibble = ((count + 1) >> left) as usize & ((1 << width) - 1);
                let nibble =
                    mixer.code(kernel, coder, contexts, [], all_from(1 << width), nibble).symbol;
                known = known << width | nibble as u64;
            }
            coder.low_bits(known, left, count + 1) - 1
        },
    )
}
