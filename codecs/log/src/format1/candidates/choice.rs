//! Decodes where a token's value is to be found, as one symbol: 0 to 7 for a place in the slot's
//! cache, 8 to 11 for a prediction that is not in the cache, and 12 to 14 for an [`Escape`].

use std::hint::select_unpredictable as select;

use bitwell_coding::range::RangeDecoder;

use super::predictions::Candidates;
use crate::entropy::hash::join;
use crate::entropy::softmax::{LearningRates, all_from};
use crate::format1::context::Role;
use crate::format1::mixer::{Mixer, Vote};
use crate::format1::slots::cache::CACHED;
use crate::format1::slots::prediction::{PREDICTORS, Prediction};
use crate::format1::slots::slot::Slot;
use crate::simd::Kernel;

/// The symbol of the first [`Escape`].
const ESCAPE: usize = CACHED + PREDICTORS;
const RATES: LearningRates = LearningRates::falling(2600, 160, 8);

/// Where a value is that neither the cache nor a prediction offers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Escape {
    /// Among the recent values of all slots.
    Recent,
    /// Nowhere: it is to be spelt, or coded as a difference.
    New,
    /// In the dictionary.
    Known,
}

impl Escape {
    /// In the order of their symbols.
    const ALL: [Self; 3] = [Self::Recent, Self::New, Self::Known];
}

/// A value that was a candidate, or else where to find it.
pub type Choice = Result<u64, Escape>;

/// What is known when a choice is decoded.
pub struct ChoiceContext<'a> {
    pub role: Role,
    /// The size class of the last difference between numbers.
    pub delta_class: u64,
    pub candidates: &'a Candidates,
    /// The value that the selector predicted wrongly, if it did.
    pub refused: Option<u64>,
}

impl ChoiceContext<'_> {
    /// For each prediction, its symbol and its weight in `slot`. Equal values share a symbol.
    #[inline(always)]
    fn votes(&self, kernel: impl Kernel, slot: &Slot) -> [Vote; PREDICTORS] {
        let predictions = &self.candidates.predictions;
        let mut votes = [Vote::default(); PREDICTORS];
        for index in 0..PREDICTORS {
            let (prediction, own) = (predictions[index], CACHED + index);
            let mut symbol = own;
            for earlier in 0..index {
                symbol = select(
                    predictions[earlier].is(prediction.value()),
                    votes[earlier].symbol,
                    symbol,
                );
            }
            let place = slot.cache.place_of(kernel, prediction.value());
            symbol = select(prediction.exists(), select(place < CACHED, place, symbol), own);
            votes[index] = Vote { symbol, weight: slot.weights[index][weight_level(prediction)] };
        }
        votes
    }

    /// The symbols that stand for something, and those that a flag has ruled out.
    #[inline(always)]
    fn symbols(&self, slot: &Slot, votes: &[Vote; PREDICTORS]) -> (u16, u16) {
        let places = if self.role == Role::Number { Escape::New } else { Escape::Known };
        let mut offered = !all_from(CACHED) | !all_from(places as usize + 1) << ESCAPE;
        let mut wrong = u16::from(slot.is_steady(self.role)) << slot.cache.latest();
        for (prediction, vote) in self.candidates.predictions.iter().zip(votes) {
            offered |= u16::from(prediction.exists()) << vote.symbol;
            wrong |= u16::from(self.refused == Some(prediction.value())) << vote.symbol;
        }
        (offered, wrong)
    }
}

/// A prediction that does not exist has a symbol that is never coded, so any level will do for it.
#[inline(always)]
fn weight_level(prediction: Prediction) -> usize {
    (prediction.confidence() as usize).saturating_sub(1)
}

/// The model of choices, which all slots share.
pub struct ChoiceModel {
    pub mixer: Mixer<3>,
}

impl ChoiceModel {
    pub fn new() -> Self {
        Self { mixer: Mixer::new(RATES) }
    }

    /// Decodes a choice.
    #[inline(always)]
    pub fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        slot: &mut Slot,
        context: &ChoiceContext,
    ) -> Choice {
        let (predictions, votes) = (&context.candidates.predictions, context.votes(kernel, slot));
        let (offered, wrong) = context.symbols(slot, &votes);
        let past =
            slot.cache.latest_two() << 8 | context.delta_class.min(3) << 4 | u64::from(slot.choice);
        let age = u64::from(slot.visits.min(3));
        let situation = u64::from(offered) << 8 | (slot.cache.latest() as u64) << 4 | age;
        let contexts =
            [join(slot.name, past), join(context.role as u64 + 8, situation), join(slot.name, 0)];
        let outcome = self.mixer.code(kernel, coder, contexts, votes, !offered | wrong);
        for index in 0..PREDICTORS {
            outcome.train(
                votes[index].symbol,
                &mut slot.weights[index][weight_level(predictions[index])],
            );
        }
        match outcome.symbol {
            place @ ..CACHED => Ok(slot.cache.at(place)),
            symbol @ ..ESCAPE => Ok(predictions[symbol - CACHED].value()),
            symbol => Err(Escape::ALL[(symbol - ESCAPE) % Escape::ALL.len()]),
        }
    }
}
