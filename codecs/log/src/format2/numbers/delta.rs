//! Codes the difference between a number and its base.
//!
//! The first symbol is the difference's size class: 0, +1, -1, a bit length from 2 to 12, `LONGER`
//! or `REBASE`. `LONGER` is followed by symbols that add up to the length beyond 13, and `REBASE`
//! by the slot's new base and then the class again. Next come the sign and the bits below the
//! leading one. Up to three nibbles of them are modelled, for as long as that has been paying in
//! the slot, and the rest are raw.

use super::bases::Base;
use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::mix;
use crate::entropy::softmax::{all_from, log2_sixteenths, within};
use crate::format2::context::LineContext;
use crate::format2::mixing::{Bias, CachedMixer};
use crate::simd::{Kernel, SYMBOLS, TOTAL};
use crate::text::form::Form;
use crate::values::recent::length;

/// The differences that have a class of their own.
const SMALL: [u64; 3] = [0, 1, u64::MAX];
const LONGER: usize = 14;
const REBASE: usize = 15;
const MODELLED_NIBBLES: usize = 3;
const CONTEXTS: usize = 3;
/// A nibble that has not been paying is still modelled once in this many numbers.
const TRIAL_INTERVAL: u8 = 8;
/// Modelling a nibble is given this many sixteenths of a bit, for it costs while it learns.
const ALLOWANCE: i32 = 1;

/// What surrounds a number.
pub struct NumberContext<'a> {
    /// The name of the slot's profile.
    pub name: u64,
    pub form: Form,
    pub line: &'a LineContext,
    /// The value that a flag has ruled out, if one has.
    pub refused: Option<u64>,
}

/// What a slot knows about its differences.
#[derive(Clone, Copy, Default)]
pub struct DeltaModel {
    pub base: Base,
    count: u8,
    /// The latest size class.
    pub class: u8,
    /// What modelling each nibble has gained lately.
    gains: [i16; MODELLED_NIBBLES],
}

impl DeltaModel {
    /// Codes `value` against `base`, the value of the slot's base. Instead an encoder may name a
    /// `new_base`; then the slot changes to that, and nothing is returned.
    #[inline(always)]
    pub fn code<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        mixer: &mut CachedMixer,
        context: &NumberContext,
        (base, value): (u64, u64),
        new_base: Option<Base>,
    ) -> Option<u64> {
        let contexts = self.contexts(context);
        let class = if new_base.is_none() { class_of(value.wrapping_sub(base)) } else { REBASE };
        let bias = Bias::excluding(kernel, u16::from(context.refused == Some(base)));
        let class = mixer
            .code(
                kernel,
                coder,
                contexts[1].wrapping_add(contexts[2]),
                class,
                #[inline(always)]
                |mixer, coder| {
                    // What all slots have in common helps one that is new.
                    let [own, recent, history] = contexts;
                    let shared = mix(
                        u64::MAX,
                        u64::from(context.form.is_clock()) << 16 | (self.base as u64) << 8,
                    );
                    mixer.code(kernel, coder, [own, recent, history, shared], bias, class)
                },
            )
            .0;
        if class == REBASE {
            let code = coder.one_of(Base::ALL.len() as u32, new_base.unwrap_or_default() as u32);
            self.base = Base::ALL[code as usize];
            return None;
        }
        let difference = value.wrapping_sub(base);
        if let Some(small) = SMALL.get(class) {
            self.class = class as u8;
            return Some(base.wrapping_add(*small));
        }
        let mut bits = class as u32 - 1;
        let mut more = if class >= LONGER { SYMBOLS - 1 } else { 0 };
        while more == SYMBOLS - 1 && bits < u64::BITS {
            more = (length(difference).saturating_sub(bits) as usize).min(SYMBOLS - 1);
            let contexts = within([contexts[0], contexts[2]], u64::from(bits) << 32);
            more = mixer
                .code(
                    kernel,
                    coder,
                    contexts[1],
                    more,
                    #[inline(always)]
                    |mixer, coder| mixer.code(kernel, coder, contexts, Bias::none(kernel), more),
                )
                .0;
            bits = (bits + more as u32).min(u64::BITS);
        }
        self.class = bits as u8 + 1;
        Some(base.wrapping_add(self.code_body(kernel, coder, mixer, contexts[0], bits, difference)))
    }

    /// Codes a difference whose size has `bits` bits.
    #[inline(always)]
    fn code_body(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        mixer: &mut CachedMixer,
        name: u64,
        bits: u32,
        difference: u64,
    ) -> u64 {
        let leading = 1 << (bits - 1);
        // The sign takes the place of the leading one.
        let body = (difference as i64).unsigned_abs() & !leading | ((difference >> 63) * leading);
        let (mut left, mut known) = (bits, 0);
        self.count = self.count.wrapping_add(1);
        let is_trial = self.count.is_multiple_of(TRIAL_INTERVAL);
        for (level, gain) in self.gains.iter_mut().enumerate() {
            if left == 0 || *gain < 0 && !is_trial {
                break;
            }
            let width = left.min(4);
            left -= width;
            let context = mix(name, known << 12 | u64::from(bits) << 4 | level as u64);
            let nibble = (body >> left) as usize & ((1 << width) - 1);
            let bias = Bias::excluding(kernel, all_from(1 << width));
            let (nibble, share) = mixer.code(
                kernel,
                coder,
                context,
                nibble,
                #[inline(always)]
                |mixer, coder| mixer.code(kernel, coder, [context], bias, nibble),
            );
            known = known << width | nibble as u64 & ((1 << width) - 1);
            let saved = log2_sixteenths(share << width) - log2_sixteenths(TOTAL) + ALLOWANCE;
            *gain += (saved * 2 - i32::from(*gain >> 6)) as i16;
        }
        let body = coder.low_bits(known, left, body);
        if body & leading == 0 { body | leading } else { body.wrapping_neg() }
    }

    #[inline(always)]
    fn contexts(&self, context: &NumberContext) -> [u64; CONTEXTS] {
        let NumberContext { name, form, line, .. } = *context;
        let name = name ^ (u64::from(form.0) << 8 | self.base as u64) << 16;
        [
            mix(name, 0xFFFF),
            mix(name, u64::from(line.delta_class) << 8 | u64::from(self.class)),
            mix(name, line.history),
        ]
    }
}

#[inline(always)]
fn class_of(difference: u64) -> usize {
    let bits = length(difference) as usize;
    (bits + usize::from((bits > 1) | (difference == u64::MAX))).min(LONGER)
}
