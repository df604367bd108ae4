//! Codes one token in its slot. It takes the first of these ways that applies:
//!
//! 1. In a constant slot, a flag says that the last value repeats, and nothing is learnt.
//! 2. If the slot's first prediction is seldom wrong, a flag says that it is right. That is the
//!    last value or the match model's; in a slot of measurements, the last value plus its stride.
//! 3. A number that is unlikely to have been seen before is coded as a difference.
//! 4. Anything else is looked for among the slot's candidates.

use std::hint::select_unpredictable as select;

use super::difference::DeltaBaseInputs;
use super::flags::MissRates;
use super::tables::{Tables, Token, TokenWithHints};
use crate::entropy::coder::SymbolCoder;
use crate::format2::candidates::predictions::Prediction;
use crate::format2::context::{LITERAL, NUMBER, Role};
use crate::format2::graph::matcher::MatchModel;
use crate::format2::graph::profile::Profiles;
use crate::format2::graph::slot::{ODDS_STEP, Slot};
use crate::simd::Kernel;
use crate::text::dictionary::Dictionary;
use crate::text::form::Form;

/// A slot shares its relative's profile this many times before it gets its own.
const SHARED_USES: u8 = 2;

/// All that predicts a token, but for its slot.
pub struct TokenModel {
    pub matcher: MatchModel,
    pub tables: Tables,
    pub profiles: Profiles,
    miss_rates: MissRates,
}

impl TokenModel {
    pub fn new() -> Self {
        Self {
            matcher: MatchModel::new(),
            tables: Tables::new(),
            profiles: Profiles::new(),
            miss_rates: MissRates::new(),
        }
    }

    /// Codes a token, and leaves it as the slot's last value. Returns whether it was the repeat of
    /// a constant. An encoder says whether it `is` the value that a flag asks about.
    #[inline(always)]
    pub fn code<const ROLE: Role, C: SymbolCoder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        slot: &mut Slot,
        token: Token,
        is: impl Fn(&Dictionary, &Slot, u64) -> bool,
    ) -> bool {
        let (last, mut refused) = (slot.last, None);
        // A literal is in doubt while the match model disagrees.
        if slot.constancy > 1 && (ROLE != LITERAL || self.matcher.literal().value == last) {
            if coder.usual(
                slot.constancy.ilog2(),
                C::ENCODES && is(&self.tables.dictionary, slot, last),
            ) {
                slot.constancy = slot.constancy.wrapping_add(ODDS_STEP);
                return true;
            }
            refused = Some(last);
        }
        slot.constancy = 0;
        let matched =
            if ROLE == LITERAL { self.matcher.literal() } else { self.matcher.variable(last) };
        let is_measurement = ROLE == NUMBER && slot.is_measurement();
        let (first, rate) = if is_measurement {
            (last.wrapping_add(slot.stride as u64), self.miss_rates.of_stride(slot))
        } else {
            let first = refused.unwrap_or(slot.first_prediction(matched));
            (first, self.miss_rates.of_first(ROLE, slot, first, matched))
        };
        if refused.is_none() && rate.is_low() {
            if coder.likely(
                rate.hit_probability(),
                C::ENCODES && is(&self.tables.dictionary, slot, first),
            ) {
                rate.learn(true);
                self.record_hit(kernel, ROLE, slot, (first, token.text.form), matched);
                return false;
            }
            refused = Some(first);
        }
        let is_new = slot.is_new();
        let request = TokenWithHints { token, matched, refused };
        let value = code_unflagged::<ROLE>(
            kernel,
            coder,
            (&mut self.tables, &mut self.profiles),
            slot,
            &request,
        );
        rate.learn(value == first);
        slot.record_outcome(value == first);
        if is_measurement {
            slot.stride = value.wrapping_sub(last) as i8;
        } else {
            slot.compare_with_match(value, matched.value);
            // A slot's first value is no change.
            slot.last = select(is_new, value, last);
        }
        slot.record(value);
        self.pass(ROLE, slot, matched);
        false
    }

    /// Notes that the first prediction, a `value` of this `form`, was right.
    #[inline(always)]
    fn record_hit(
        &mut self,
        kernel: impl Kernel,
        role: Role,
        slot: &mut Slot,
        (value, form): (u64, Form),
        matched: Prediction,
    ) {
        slot.record_hit();
        if matched.value != slot.last {
            slot.compare_with_match(value, matched.value);
        }
        if value == slot.last {
            slot.record_repeat();
        } else {
            if role == NUMBER && slot.is_measurement() {
                self.tables.line.delta_class = 1;
            } else {
                self.tables.adopt(
                    kernel,
                    role,
                    &mut self.profiles.all[slot.profile as usize],
                    value,
                );
            }
            self.tables.set_entry(role, slot, value, form);
            slot.record(value);
        }
        self.pass(role, slot, matched);
    }

    /// Makes the new value of a slot that changes a context for the tokens after it.
    #[inline(always)]
    fn pass(&mut self, role: Role, slot: &Slot, matched: Prediction) {
        if !slot.is_variable() {
            return;
        }
        if role == NUMBER {
            self.tables.peers.note(slot.entry.form, slot.last);
        }
        if role != NUMBER || slot.has_labels {
            self.tables.line.pass_value(
                role,
                slot.last,
                role != LITERAL && slot.tells_lines_apart(),
            );
            if role != LITERAL {
                self.matcher.score_variable(slot.last == matched.value);
            }
        }
    }
}

/// Codes a token with its slot's profile. The slot's entry is left as that of the value returned.
#[inline(always)]
fn code_unflagged<const ROLE: Role>(
    kernel: impl Kernel,
    coder: &mut impl SymbolCoder,
    (tables, profiles): (&mut Tables, &mut Profiles),
    slot: &mut Slot,
    request: &TokenWithHints,
) -> u64 {
    if slot.profile_uses <= SHARED_USES {
        slot.profile_uses += 1;
        if slot.profile_uses > SHARED_USES {
            (slot.profile, tables.until_upkeep) = (profiles.fork(slot.profile), 0);
        }
    }
    if ROLE == NUMBER
        && let profile = &mut profiles.all[slot.profile as usize]
        && profile.skips_candidates()
    {
        return tables.code_measurement(kernel, coder, profile, slot, request);
    }
    let value = kernel.call(
        (tables, coder, profiles, &DeltaBaseInputs { slot, request }),
        #[inline(always)]
        move |tables, coder, profiles, origin| {
            tables.code_recurring::<ROLE, _, _>(kernel, coder, &mut profiles.all, origin)
        },
    );
    let form = request.token.text.form;
    tables.set_entry(ROLE, slot, value, form);
    if ROLE == NUMBER {
        slot.has_labels = profiles.all[slot.profile as usize].has_labels() && !form.is_clock();
    }
    value
}
