//! Codes a number as its difference from a base.
//!
//! The first symbol is the difference's size class: 0, +1, -1, a bit length from 2 to 12, `LONGER`
//! or `REBASE`. `LONGER` is followed by symbols that add up to the length beyond 13, and `REBASE`
//! by two raw bits for the slot's new base and then the class again. Next come the sign and the
//! bits below the leading one. Up to three nibbles of them are modelled, for as long as that has
//! been paying in the slot, and the rest are raw.

use crate::bases::{Base, Setting, length};
use crate::coder::SymbolCoder;
use crate::hash::join;
use crate::judge::Judge;
use crate::kernel::{Kernel, SYMBOLS, TOTAL};
use crate::mixer::{Mixer, Rates, all_from, within};
use crate::slot::Slot;

/// The differences that have a class of their own.
const SMALL: [u64; 3] = [0, 1, u64::MAX];
const LONGER: usize = 14;
const REBASE: usize = 15;
const MODELLED_NIBBLES: usize = 3;
/// A nibble that has not been paying is still modelled once in this many numbers.
const TRIAL_INTERVAL: u8 = 16;
/// The sixteenths of a bit that modelling a nibble must save to be worth its time.
const LEAST_GAIN: i32 = 2;
const CONTEXTS: usize = 3;
const RATES: Rates = Rates::falling(2000, 100, 24);

/// What a slot knows about its differences.
#[derive(Clone, Copy, Default)]
pub struct Series {
    pub base: Base,
    count: u8,
    /// The latest two size classes, the latest lowest.
    sizes: u16,
    /// The last size class over the last top nibble.
    top: u16,
    /// What modelling each nibble has gained lately.
    gains: [i16; MODELLED_NIBBLES],
}

impl Series {
    /// The latest difference's size class.
    #[inline(always)]
    pub fn size(&self) -> u64 {
        u64::from(self.sizes as u8)
    }
}

/// The model of differences, which all slots share.
pub struct Numbers {
    pub mixer: Mixer<CONTEXTS>,
    judge: Judge,
}

impl Numbers {
    pub fn new() -> Self {
        Self { mixer: Mixer::new(RATES), judge: Judge::new() }
    }

    /// Codes `value`, which came in `slot`.
    #[inline(always)]
    pub fn code<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        slot: &mut Slot,
        setting: &Setting,
        value: u64,
    ) -> u64 {
        let wanted = if C::ENCODES { self.judge.pick(slot, setting, value) } else { Base::Last };
        let mut excluded = 0;
        let (base, contexts, class) = loop {
            let base = setting.value_of(slot.series.base, slot);
            let contexts = contexts(slot, setting);
            let class = if wanted == slot.series.base {
                class_of(value.wrapping_sub(base))
            } else {
                REBASE
            };
            let class = self.mixer.code(kernel, coder, contexts, [], excluded, class).symbol;
            if class != REBASE || excluded != 0 {
                break (base, contexts, class);
            }
            slot.series.base = Base::ALL[coder.raw_bits(2, wanted as u32) as usize];
            excluded = 1 << REBASE;
        };
        let (series, difference) = (&mut slot.series, value.wrapping_sub(base));
        if let Some(small) = SMALL.get(class) {
            (series.sizes, series.top) = (series.sizes << 8 | class as u16, class as u16);
            return base.wrapping_add(*small);
        }
        let mut bits = class as u32 - 1;
        let mut more = if class >= LONGER { SYMBOLS - 1 } else { 0 };
        while more == SYMBOLS - 1 && bits < u64::BITS {
            more = (length(difference).saturating_sub(bits) as usize).min(SYMBOLS - 1);
            let contexts = within(contexts, u64::from(bits) << 32);
            more = self.mixer.code(kernel, coder, contexts, [], 0, more).symbol;
            bits = (bits + more as u32).min(u64::BITS);
        }
        series.sizes = series.sizes << 8 | (bits as u16 + 1);
        base.wrapping_add(self.code_body(kernel, coder, series, contexts, bits, difference))
    }

    /// Codes a difference whose size has `bits` bits.
    #[inline(always)]
    fn code_body(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        series: &mut Series,
        contexts: [u64; CONTEXTS],
        bits: u32,
        difference: u64,
    ) -> u64 {
        let leading = 1 << (bits - 1);
        // The sign takes the place of the leading one.
        let body = (difference as i64).unsigned_abs() & !leading | ((difference >> 63) * leading);
        let (mut left, mut known) = (bits, 0);
        series.count = series.count.wrapping_add(1);
        series.top = (bits as u16) << 4;
        let is_trial = series.count.is_multiple_of(TRIAL_INTERVAL);
        for (level, gain) in series.gains.iter_mut().enumerate() {
            if left == 0 || *gain < 0 && !is_trial {
                break;
            }
            let width = left.min(4);
            left -= width;
            let contexts = within(contexts, known << 12 | u64::from(bits) << 4 | level as u64);
            let nibble = (body >> left) as usize & ((1 << width) - 1);
            let excluded = all_from(1 << width);
            let outcome = if level == 0 {
                self.mixer.code(kernel, coder, contexts, [], excluded, nibble)
            } else {
                self.mixer.code(kernel, coder, [contexts[0]], [], excluded, nibble)
            };
            known = known << width | outcome.symbol as u64 & ((1 << width) - 1);
            series.top |= if level == 0 { known as u16 } else { 0 };
            let saved =
                log2_sixteenths(outcome.share() << width) - log2_sixteenths(TOTAL) - LEAST_GAIN;
            *gain += (saved * 2 - i32::from(*gain >> 6)) as i16;
        }
        let body = coder.low_bits(known, left, body);
        if body & leading == 0 { body | leading } else { body.wrapping_neg() }
    }
}

#[inline(always)]
fn contexts(slot: &Slot, Setting { form, line, .. }: &Setting) -> [u64; CONTEXTS] {
    let series = &slot.series;
    let shape = u64::from(form.0) << 8 | series.base as u64;
    let name = slot.name ^ shape << 8;
    [
        join(name, 0),
        join(name, u64::from(series.top) << 8 | u64::from(series.sizes >> 8)),
        join(name, line.earlier[0] ^ line.jump),
    ]
}

#[inline(always)]
fn class_of(difference: u64) -> usize {
    let bits = length(difference) as usize;
    (bits + usize::from((bits > 1) | (difference == u64::MAX))).min(LONGER)
}

/// Sixteen times the binary logarithm, with straight lines between powers of two.
#[inline(always)]
fn log2_sixteenths(value: u32) -> i32 {
    let whole = (value | 1).ilog2();
    (whole * 16 + (value << 4 >> whole & 15)) as i32
}
