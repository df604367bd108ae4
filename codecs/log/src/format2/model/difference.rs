//! Codes a number as its difference from its slot's base.

use std::hint::select_unpredictable as select;

use super::tables::{Tables, TokenWithHints};
use crate::entropy::coder::SymbolCoder;
use crate::format2::context::NUMBER;
use crate::format2::graph::profile::SlotValueStats;
use crate::format2::graph::slot::Slot;
use crate::format2::numbers::bases::Base;
use crate::format2::numbers::delta::NumberContext;
use crate::simd::Kernel;

/// What a number's bases are taken from, besides the tables.
pub struct DeltaBaseInputs<'a> {
    pub slot: &'a Slot,
    pub request: &'a TokenWithHints<'a>,
}

impl Tables {
    /// The value of `base` for a number in `profile`.
    #[inline(always)]
    pub fn base_value(
        &self,
        base: Base,
        profile: &SlotValueStats,
        DeltaBaseInputs { slot, request }: &DeltaBaseInputs,
    ) -> u64 {
        let form = request.token.text.form;
        match base {
            Base::Last => form.rescale(slot.entry.form, slot.last),
            Base::Zero => 0,
            Base::Keyed => self.predictions.get(self.keyed_context(profile), slot.last).value,
            Base::Peer => self.peers.like(form, slot.last),
            Base::Matched => {
                select(request.matched.confidence > 0, request.matched.value, slot.last)
            }
        }
    }

    /// For an encoder, the base that `profile` should change to.
    #[inline(never)]
    fn try_bases(
        &mut self,
        profile: &mut SlotValueStats,
        origin: &DeltaBaseInputs,
    ) -> Option<Base> {
        let number = origin.request.token.number;
        let differences =
            Base::ALL.map(|base| number.wrapping_sub(self.base_value(base, profile, origin)));
        let current = profile.deltas.base;
        let best =
            self.base_selector.pick((profile.name, &mut profile.base_costs), current, differences);
        (best != current).then_some(best)
    }

    /// Codes the number, and returns it.
    #[inline(always)]
    pub fn code_difference<C: SymbolCoder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        profile: &mut SlotValueStats,
        origin: &DeltaBaseInputs,
    ) -> u64 {
        kernel.call(
            (self, coder, profile, origin),
            #[inline(always)]
            move |tables, coder, profile, origin| {
                let is_due = C::ENCODES && profile.base_costs.is_due();
                let new_base = if is_due { tables.try_bases(profile, origin) } else { None };
                match tables.code_against_base(kernel, coder, profile, origin, new_base) {
                    Some(value) => value,
                    // Only damage changes the base twice.
                    None => kernel.call(
                        (tables, coder, profile, origin),
                        #[inline(always)]
                        move |tables, coder, profile, origin| {
                            tables
                                .code_against_base(kernel, coder, profile, origin, None)
                                .unwrap_or(0)
                        },
                    ),
                }
            },
        )
    }

    /// Codes the number, or else a change to a `new_base`.
    #[inline(always)]
    fn code_against_base(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        profile: &mut SlotValueStats,
        origin: &DeltaBaseInputs,
        new_base: Option<Base>,
    ) -> Option<u64> {
        let TokenWithHints { token, refused, .. } = *origin.request;
        let base = self.base_value(profile.deltas.base, profile, origin);
        let context =
            NumberContext { name: profile.name, form: token.text.form, line: &self.line, refused };
        let value = profile.deltas.code(
            kernel,
            coder,
            &mut self.delta_mixer,
            &context,
            (base, token.number),
            new_base,
        )?;
        self.line.delta_class = profile.deltas.class;
        Some(value)
    }

    /// Codes a number that is unlikely to have been seen before, and learns as little as it can.
    #[inline(always)]
    pub fn code_measurement(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        profile: &mut SlotValueStats,
        slot: &mut Slot,
        request: &TokenWithHints,
    ) -> u64 {
        let value =
            self.code_difference(kernel, coder, profile, &DeltaBaseInputs { slot, request });
        profile.record(value);
        slot.entry.form = request.token.text.form;
        self.predictions.set(self.keyed_context(profile), value, 1);
        if !slot.entry.form.is_clock() {
            self.recent[NUMBER].push(value, slot.profile);
        }
        value
    }
}
