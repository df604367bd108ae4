//! Codes ids and distances: the bit length of one more than the count, then its bits from the top.

use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::join;
use crate::entropy::softmax::{all_from, within};
use crate::format2::context::Role;
use crate::format2::mixing::{Bias, Mixer};
use crate::simd::{Kernel, SYMBOLS};

/// The symbol for a length that takes a second symbol.
const LONGER: usize = SYMBOLS - 1;
/// How many of an id's nibbles are modelled. That is where a text's popularity is learnt.
const ID_NIBBLES: u32 = 3;

/// Codes how many sightings ago the value of the slot `name` was last seen.
#[inline(always)]
pub fn code_distance(
    kernel: impl Kernel,
    coder: &mut impl SymbolCoder,
    mixer: &mut Mixer,
    (role, name): (Role, u64),
    distance: u64,
) -> u64 {
    code(kernel, coder, mixer, [join(17, role as u64), join(name, 16)], 1, distance)
}

/// Codes the id of the text in the slot `name`, which may be close to the id `like`.
#[inline(always)]
pub fn code_id(
    kernel: impl Kernel,
    coder: &mut impl SymbolCoder,
    mixer: &mut Mixer,
    (role, name): (Role, u64),
    (like, id): (u64, u64),
) -> u64 {
    let contexts = [join(19, role as u64), join(name, 18), join(name ^ 20, like >> 4)];
    code(kernel, coder, mixer, contexts, ID_NIBBLES, id)
}

/// Codes a count below `2^30`. Its length and its top `nibbles` are modelled under `contexts`.
#[inline(always)]
fn code<const N: usize>(
    kernel: impl Kernel,
    coder: &mut impl SymbolCoder,
    mixer: &mut Mixer,
    contexts: [u64; N],
    nibbles: u32,
    count: u64,
) -> u64 {
    kernel.run(
        #[inline(always)]
        move || {
            let (length, any) = ((count + 1).ilog2() as usize, Bias::none(kernel));
            let mut bits = mixer.code(kernel, coder, contexts, any, length.min(LONGER)).symbol;
            if bits == LONGER {
                let more = length.saturating_sub(LONGER);
                bits += mixer.code(kernel, coder, within(contexts, 0), any, more).symbol;
            }
            let (mut left, mut known) = (bits as u32, 1);
            for _ in 0..nibbles.min(left.div_ceil(4)) {
                let width = left.min(4);
                let contexts = within(contexts, known << 5 | u64::from(left));
                left -= width;
                let nibble = ((count + 1) >> left) as usize & ((1 << width) - 1);
                let bias = Bias::excluding(kernel, all_from(1 << width));
                known = known << width
                    | mixer.code(kernel, coder, contexts, bias, nibble).symbol as u64;
            }
            coder.low_bits(known, left, count + 1) - 1
        },
    )
}
