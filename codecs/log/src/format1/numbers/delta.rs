//! Decodes a number as its difference from a base.
//!
//! The first symbol is the difference's size class: 0, +1, -1, a bit length from 2 to 12, `LONGER`
//! or `REBASE`. `LONGER` is followed by symbols that add up to the length beyond 13, and `REBASE`
//! by two raw bits for the slot's new base and then the class again. Next come the sign and the
//! bits below the leading one. Up to three nibbles of them are modelled, for as long as that has
//! been paying in the slot, and the rest are raw.

use bitwell_coding::range::{Coder, RangeDecoder};

use super::bases::NumberContext;
use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::join;
use crate::entropy::softmax::{LearningRates, all_from, log2_sixteenths, within};
use crate::format1::mixer::Mixer;
use crate::format1::slots::delta_state::{Base, DeltaState};
use crate::format1::slots::slot::Slot;
use crate::simd::{Kernel, SYMBOLS, TOTAL};

/// The differences that have a class of their own.
const SMALL: [u64; 3] = [0, 1, u64::MAX];
const LONGER: usize = 14;
const REBASE: usize = 15;
/// A nibble that has not been paying is still modelled once in this many numbers.
const TRIAL_INTERVAL: u8 = 16;
/// The sixteenths of a bit that modelling a nibble must save to be worth its time.
const LEAST_GAIN: i32 = 2;
const CONTEXTS: usize = 3;
const RATES: LearningRates = LearningRates::falling(2000, 100, 24);

/// The model of differences, which all slots share.
pub struct DeltaModel {
    pub mixer: Mixer<CONTEXTS>,
}

impl DeltaModel {
    pub fn new() -> Self {
        Self { mixer: Mixer::new(RATES) }
    }

    /// Decodes the number in `slot`.
    #[inline(always)]
    pub fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        slot: &mut Slot,
        context: &NumberContext,
    ) -> u64 {
        let mut excluded = 0;
        let (base, contexts, class) = loop {
            let base = context.value_of(slot.deltas.base, slot);
            let contexts = contexts(slot, context);
            let class = self.mixer.code(kernel, coder, contexts, [], excluded).symbol;
            if class != REBASE || excluded != 0 {
                break (base, contexts, class);
            }
            slot.deltas.base = Base::ALL[coder.raw_bits(2, 0) as usize];
            excluded = 1 << REBASE;
        };
        let deltas = &mut slot.deltas;
        if let Some(small) = SMALL.get(class) {
            (deltas.sizes, deltas.top) = (deltas.sizes << 8 | class as u16, class as u16);
            return base.wrapping_add(*small);
        }
        let mut bits = class as u32 - 1;
        let mut more = if class >= LONGER { SYMBOLS - 1 } else { 0 };
        while more == SYMBOLS - 1 && bits < u64::BITS {
            let contexts = within(contexts, u64::from(bits) << 32);
            more = self.mixer.code(kernel, coder, contexts, [], 0).symbol;
            bits = (bits + more as u32).min(u64::BITS);
        }
        deltas.sizes = deltas.sizes << 8 | (bits as u16 + 1);
        base.wrapping_add(self.code_body(kernel, coder, deltas, contexts, bits))
    }

    /// Decodes a difference whose size has `bits` bits.
    #[inline(always)]
    fn code_body(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        deltas: &mut DeltaState,
        contexts: [u64; CONTEXTS],
        bits: u32,
    ) -> u64 {
        let leading = 1 << (bits - 1);
        let (mut left, mut known) = (bits, 0);
        deltas.count = deltas.count.wrapping_add(1);
        deltas.top = (bits as u16) << 4;
        let is_trial = deltas.count.is_multiple_of(TRIAL_INTERVAL);
        for (level, gain) in deltas.gains.iter_mut().enumerate() {
            if left == 0 || *gain < 0 && !is_trial {
                break;
            }
            let width = left.min(4);
            left -= width;
            let contexts = within(contexts, known << 12 | u64::from(bits) << 4 | level as u64);
            let excluded = all_from(1 << width);
            let outcome = if level == 0 {
                self.mixer.code(kernel, coder, contexts, [], excluded)
            } else {
                self.mixer.code(kernel, coder, [contexts[0]], [], excluded)
            };
            known = known << width | outcome.symbol as u64 & ((1 << width) - 1);
            deltas.top |= if level == 0 { known as u16 } else { 0 };
            let saved =
                log2_sixteenths(outcome.share() << width) - log2_sixteenths(TOTAL) - LEAST_GAIN;
            *gain += (saved * 2 - i32::from(*gain >> 6)) as i16;
        }
        let body = coder.low_bits(known, left, 0);
        // The sign takes the place of the leading one.
        if body & leading == 0 { body | leading } else { body.wrapping_neg() }
    }
}

#[inline(always)]
fn contexts(slot: &Slot, NumberContext { form, line, .. }: &NumberContext) -> [u64; CONTEXTS] {
    let deltas = &slot.deltas;
    let shape = u64::from(form.0) << 8 | deltas.base as u64;
    let name = slot.name ^ shape << 8;
    [
        join(name, 0),
        join(name, u64::from(deltas.top) << 8 | u64::from(deltas.sizes >> 8)),
        join(name, line.earlier[0] ^ line.delta_class),
    ]
}
