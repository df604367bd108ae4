//! Decodes ids and distances: the bit length of one more than the count, then its bits from the
//! top.

use bitwell_coding::range::RangeDecoder;

use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::join;
use crate::entropy::softmax::{LearningRates, all_from, within};
use crate::format1::context::Role;
use crate::format1::mixer::Mixer;
use crate::format1::slots::slot::Slot;
use crate::simd::{Kernel, SYMBOLS};

/// The symbol for a length that takes a second symbol.
const LONGER: usize = SYMBOLS - 1;
const RATES: LearningRates = LearningRates::falling(3000, 100, 6);
/// How many of an id's nibbles are modelled. That is where a text's popularity is learnt.
const ID_NIBBLES: u32 = 3;

/// The model of ids and distances, which all slots share.
pub struct IdModel {
    pub mixer: Mixer<3>,
}

impl IdModel {
    pub fn new() -> Self {
        Self { mixer: Mixer::new(RATES) }
    }

    /// Decodes how many sightings ago the value of `slot` was last seen.
    #[inline(always)]
    pub fn code_distance(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        role: Role,
        slot: &Slot,
    ) -> u64 {
        self.code(kernel, coder, [join(17, role as u64), join(slot.name, 16)], 1)
    }

    /// Decodes the id of the text in `slot`, which may be close to the id `like`.
    #[inline(always)]
    pub fn code_id(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        role: Role,
        slot: &Slot,
        like: u64,
    ) -> u64 {
        let contexts =
            [join(19, role as u64), join(slot.name, 18), join(slot.name ^ 20, like >> 4)];
        self.code(kernel, coder, contexts, ID_NIBBLES)
    }

    /// Decodes a count below `2^30`. Its length and its top `nibbles` are modelled under
    /// `contexts`.
    #[inline(always)]
    fn code<const N: usize>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        contexts: [u64; N],
        nibbles: u32,
    ) -> u64 {
        let mixer = &mut self.mixer;
        kernel.run(
            #[inline(always)]
            move || {
                let mut bits = mixer.code(kernel, coder, contexts, [], 0).symbol;
                if bits == LONGER {
                    bits += mixer.code(kernel, coder, within(contexts, 0), [], 0).symbol;
                }
                let (mut left, mut known) = (bits as u32, 1);
                for _ in 0..nibbles.min(left.div_ceil(4)) {
                    let width = left.min(4);
                    let contexts = within(contexts, known << 5 | u64::from(left));
                    left -= width;
                    let nibble =
                        mixer.code(kernel, coder, contexts, [], all_from(1 << width)).symbol;
                    known = known << width | nibble as u64;
                }
                coder.low_bits(known, left, 0) - 1
            },
        )
    }
}
