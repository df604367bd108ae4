//! Codes a token that may have been seen before.
//!
//! If one of the slot's predictors is seldom wrong and is sure, a flag says whether it is right.
//! Otherwise a choice names the token among all candidates, or says how it escapes.

use std::hint::select_unpredictable as select;

use super::difference::DeltaBaseInputs;
use super::escape::Escaped;
use super::tables::Tables;
use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::mix;
use crate::format2::candidates::cache::CACHED;
use crate::format2::candidates::choice::{Candidates, Choice, Escape};
use crate::format2::candidates::predictions::{
    COPY, KEYED, MATCHED, NEIGHBOURS, PREDICTORS, Prediction, SUCCESSOR, predictors,
};
use crate::format2::context::{LITERAL, NUMBER, Role};
use crate::format2::graph::profile::SlotValueStats;
use crate::simd::Kernel;

/// The name and the latest value of the profile that a slot's values may be copies from.
type Source = (u64, u64);

impl Tables {
    /// The prediction of predictor `index`, and its context if it has one. The slot's last value
    /// for the line's key is `keyed`.
    #[inline(always)]
    fn predict(
        &self,
        index: usize,
        profile: &SlotValueStats,
        (keyed, source): (Prediction, Source),
        DeltaBaseInputs { slot, request }: &DeltaBaseInputs,
    ) -> (Prediction, u64) {
        let line = &self.line;
        let context = match index {
            MATCHED => return (request.matched, 0),
            KEYED => return (keyed, 0),
            SUCCESSOR => mix(profile.name, select(line.key == 0, slot.last, keyed.value)),
            NEIGHBOURS => mix(!profile.name, line.neighbours),
            _ => {
                let copy = self.predictions.get(source.0 ^ line.key, source.1).value;
                let value = select(profile.copy_confidence > 0, copy, slot.last);
                return (Prediction { value, confidence: profile.copy_confidence }, 0);
            }
        };
        (self.predictions.get(context, slot.last), context)
    }

    /// Does the least learning that keeps the candidates current, when a flag has given `value`.
    #[inline(always)]
    pub fn adopt(
        &mut self,
        kernel: impl Kernel,
        role: Role,
        profile: &mut SlotValueStats,
        value: u64,
    ) {
        if role != LITERAL {
            let cache = &mut profile.choices.cache;
            cache.put(cache.place_of(kernel, value), value);
            profile.latest = value;
        }
    }

    /// Codes the token, and returns its value.
    #[inline(always)]
    pub fn code_recurring<const ROLE: Role, K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        profiles: &mut [SlotValueStats],
        origin: &DeltaBaseInputs,
    ) -> u64 {
        let (slot, token) = (origin.slot, &origin.request.token);
        // The source's id may date from before a fresh start.
        let profile = &profiles[slot.profile as usize];
        let source = profiles.get(profile.source as usize).unwrap_or(profile);
        let (source, profile) =
            ((source.name, source.latest), &mut profiles[slot.profile as usize]);
        let keyed_context = self.keyed_context(profile);
        let keyed = self.predictions.get(keyed_context, slot.last);
        let mut flagged = None;
        if let Some(picked) = profile.selector.pick()
            && (ROLE != NUMBER || profile.recurs())
        {
            let (prediction, _) = self.predict(picked, profile, (keyed, source), origin);
            let value = prediction.value;
            if prediction.is_sure() && origin.request.refused != Some(value) {
                let is_right = C::ENCODES
                    && match ROLE {
                        NUMBER => token.number == value,
                        _ => {
                            self.dictionary.holds(kernel, self.dictionary.entry(value), &token.text)
                        }
                    };
                if profile.selector.code(coder, picked, is_right) {
                    self.predictions.replace(keyed_context, keyed, value);
                    self.adopt(kernel, ROLE, profile, value);
                    return value;
                }
                flagged = Some(value);
            }
        }
        let (successor, successor_context) =
            self.predict(SUCCESSOR, profile, (keyed, source), origin);
        let (neighbours, neighbours_context) =
            self.predict(NEIGHBOURS, profile, (keyed, source), origin);
        let copy = if ROLE == LITERAL {
            keyed
        } else {
            self.predict(COPY, profile, (keyed, source), origin).0
        };
        let predictions = [origin.request.matched, successor, neighbours, keyed, copy];
        let refused = flagged.or(origin.request.refused);
        let value =
            self.code_choice::<ROLE, K, C>(kernel, coder, profile, origin, &predictions, refused);

        self.predictions.replace(keyed_context, keyed, value);
        self.predictions.revise(successor_context, successor, value);
        self.predictions.revise(neighbours_context, neighbours, value);
        if flagged.is_none() && profile.is_probed() {
            profile.selector.learn(&predictions[..predictors(ROLE)], value);
        }
        if ROLE != LITERAL && copy.confidence > 0 {
            profile.copy_confidence = copy.confidence_after(value);
        }
        profile.record(value);
        value
    }

    /// Codes the token as one of the candidates or by an escape, and puts it in the cache.
    #[inline(always)]
    fn code_choice<const ROLE: Role, K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        profile: &mut SlotValueStats,
        origin: &DeltaBaseInputs,
        predictions: &[Prediction; PREDICTORS],
        refused: Option<u64>,
    ) -> u64 {
        let DeltaBaseInputs { slot, request } = *origin;
        let found = match ROLE {
            _ if !C::ENCODES => None,
            NUMBER => Some(request.token.number),
            _ => self.index.find(kernel, &self.dictionary, &request.token.text),
        };
        let (recurs, mut choice) = (ROLE != NUMBER || profile.recurs(), Choice::NEW);
        if recurs {
            // Finding the cheapest escape is worth its time only when one is needed.
            let mut escape = if ROLE == NUMBER { Escape::New } else { Escape::Known };
            if let Some(value) = found
                && !profile.choices.offers(kernel, &predictions[..predictors(ROLE)], value)
            {
                escape = self.locate(ROLE, profile, origin, value);
            }
            let candidates = Candidates { name: profile.name, predictions, refused };
            choice = profile.choices.code::<ROLE, K, C>(
                kernel,
                coder,
                &mut self.choice_mixer,
                candidates,
                (found, escape),
            );
        }
        let (mut place, mut recurred) = (choice.0, true);
        let value = match choice.meaning(&profile.choices.cache, predictions) {
            Ok(value) => value,
            Err(escape) => {
                let like = if self.line.key == 0 { slot.last } else { predictions[KEYED].value };
                let escaped =
                    Escaped { origin: DeltaBaseInputs { slot, request }, escape, like, found };
                let value = self.code_escaped::<ROLE>(kernel, coder, profile, escaped);
                if !recurs {
                    place = profile.choices.cache.place_of(kernel, value);
                }
                recurred = !recurs && profile.choices.offers(kernel, predictions, value)
                    || ROLE != LITERAL && self.note_sighting(ROLE, profile, slot, value);
                value
            }
        };
        profile.choices.cache.put(place, value);
        if place >= CACHED {
            self.recent[ROLE].push(value, slot.profile);
        }
        if ROLE == NUMBER && value != slot.last {
            profile.record_recurrence(recurred);
        }
        value
    }
}
