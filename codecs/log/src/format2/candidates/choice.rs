//! Codes where a token's value is to be found, as one symbol: 0 to 7 for a place in the slot's
//! cache, 8 to 12 for a prediction that is not in the cache, and 13 to 15 for an [`Escape`].

use std::hint::select_unpredictable as select;

use super::cache::{CACHED, ValueCache, tag};
use super::predictions::{CONFIDENCES, PREDICTORS, Prediction, predictors};
use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::mix;
use crate::entropy::softmax::all_from;
use crate::format2::context::{NUMBER, Role};
use crate::format2::mixing::{Bias, CachedMixer};
use crate::simd::{Kernel, SYMBOLS};

/// The symbol of the first [`Escape`].
const ESCAPE: usize = CACHED + PREDICTORS;
/// A new slot takes each level of confidence to double the odds.
const FIRST_WEIGHTS: [i16; CONFIDENCES] = [0, 1000, 2000, 3000];
/// A prediction is part of the joint context while its vote weighs more than this.
const USEFUL_WEIGHT: i16 = 1200;
/// How fast the weights of predictions learn, and that of the latest value.
const VOTE_RATE: i16 = 600;
const LATEST_RATE: i16 = 128;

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

/// The candidates for one token, besides those in the cache.
pub struct Candidates<'a> {
    /// The name of the slot's profile.
    pub name: u64,
    pub predictions: &'a [Prediction; PREDICTORS],
    /// The value that a flag has ruled out, if one has.
    pub refused: Option<u64>,
}

/// The symbol that was coded.
#[derive(Clone, Copy)]
pub struct Choice(pub usize);

impl Choice {
    /// The choice for a token that is not looked for among the candidates.
    pub const NEW: Self = Self(ESCAPE + Escape::New as usize);

    /// The value, if it is a candidate, and otherwise where to find it.
    #[inline(always)]
    pub fn meaning(
        self,
        cache: &ValueCache,
        predictions: &[Prediction; PREDICTORS],
    ) -> Result<u64, Escape> {
        if self.0 >= ESCAPE {
            return Err([Escape::Recent, Escape::New, Escape::Known][(self.0 - ESCAPE).min(2)]);
        }
        Ok(select(
            self.0 < CACHED,
            cache.at(self.0),
            predictions[self.0.saturating_sub(CACHED)].value,
        ))
    }
}

/// What a slot has learnt about its choices.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ChoiceModel {
    pub cache: ValueCache,
    /// How much each prediction counts, by its confidence.
    weights: [[i16; CONFIDENCES]; PREDICTORS],
    /// The kind of the latest choice.
    kind: u8,
    /// How much being the latest counts for a value in the cache.
    latest_weight: i16,
}

/// By symbol, the kind of choice: the cache, a prediction, a known value or a new one.
const KINDS: [u8; SYMBOLS] = [0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 3, 2];

impl ChoiceModel {
    pub fn new() -> Self {
        let weights = [FIRST_WEIGHTS; PREDICTORS];
        Self { cache: ValueCache::new(), weights, kind: 0, latest_weight: 0 }
    }

    /// Whether `value` is in the cache or among the `predictions`.
    #[inline(always)]
    pub fn offers(&self, kernel: impl Kernel, predictions: &[Prediction], value: u64) -> bool {
        let is_cached = self.cache.place_of(kernel, value) < CACHED;
        is_cached
            || predictions.iter().fold(false, |any, prediction| any | (prediction.value == value))
    }

    /// Codes the choice of `value`, which is `None` if it has no id yet. An encoder takes `escape`
    /// if it is not a candidate.
    #[inline(always)]
    pub fn code<const ROLE: Role, K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        mixer: &mut CachedMixer,
        Candidates { name, predictions, refused }: Candidates,
        (value, escape): (Option<u64>, Escape),
    ) -> Choice {
        let mut predicted = [0; 8];
        for index in 0..predictors(ROLE) {
            predicted[index] = tag(predictions[index].value);
        }
        let tags = kernel.tags(&self.cache.tags, predicted);
        let level = |index: usize| usize::from(predictions[index].confidence) % CONFIDENCES;
        let refused = refused.map_or(ESCAPE, |value| kernel.lane_of(tags, tag(value)).min(ESCAPE));
        let (mut symbols, mut joint) = (
            [0; PREDICTORS],
            (self.cache.latest() as u64) << 8 | (refused as u64) << 4 | u64::from(self.kind),
        );
        for index in 0..predictors(ROLE) {
            symbols[index] = kernel.lane_of(tags, predicted[index]);
            let is_useful = self.weights[index][level(index)] > USEFUL_WEIGHT;
            joint = joint << 5 | select(is_useful, 16 | symbols[index] as u64, 0);
        }
        // Where no prediction is of use, the value before the latest may still be.
        let is_unpredicted = joint << (64 - 5 * predictors(ROLE)) == 0;
        joint |= select(is_unpredicted, self.cache.order() & 0xF0, 0) << 40;
        let mut wanted = Choice::NEW;
        if C::ENCODES
            && let Some(value) = value
        {
            wanted = Choice(kernel.lane_of(tags, tag(value)));
            if wanted.meaning(&self.cache, predictions) != Ok(value) || wanted.0 == refused {
                wanted = Choice(ESCAPE + escape as usize);
            }
        }
        let (symbol, _) = mixer.code(
            kernel,
            coder,
            mix(name, joint),
            wanted.0,
            #[inline(always)]
            |mixer, coder| {
                let escapes = if ROLE == NUMBER { Escape::New } else { Escape::Known } as usize + 1;
                let (mut offered, mut bias) = (u32::from(!all_from(CACHED)), Bias::none(kernel));
                for (index, &symbol) in symbols[..predictors(ROLE)].iter().enumerate() {
                    offered |= 1 << symbol;
                    bias = bias.favouring(kernel, symbol, self.weights[index][level(index)]);
                }
                let offered = (offered & !(1 << refused)) as u16 | !all_from(escapes) << ESCAPE;
                bias = bias.favouring(kernel, self.cache.latest(), self.latest_weight);
                let past = (self.cache.order() & 255) << 8
                    | u64::from(self.kind)
                    | (symbols[0] << 16 | symbols[1] << 20 | symbols[2] << 24) as u64;
                let outcome = mixer.code(
                    kernel,
                    coder,
                    [
                        mix(name, past),
                        name,
                        mix(!(ROLE as u64) << 32, u64::from(offered) << 8 | u64::from(self.kind)),
                    ],
                    bias.without(!offered),
                    wanted.0,
                );
                for (index, &symbol) in symbols[..predictors(ROLE)].iter().enumerate() {
                    outcome.train(
                        kernel,
                        symbol,
                        &mut self.weights[index][level(index)],
                        VOTE_RATE,
                    );
                }
                outcome.train(kernel, self.cache.latest(), &mut self.latest_weight, LATEST_RATE);
                outcome
            },
        );
        self.kind = KINDS[symbol % SYMBOLS];
        Choice(symbol)
    }
}
