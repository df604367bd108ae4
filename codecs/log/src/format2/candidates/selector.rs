//! Picks the one predictor of a slot that is right so often that a flag for it saves time.

use std::hint::select_unpredictable as select;

use super::predictions::{PREDICTORS, Prediction};
use crate::entropy::coder::SymbolCoder;
use crate::entropy::miss_rate;

/// A predictor is picked while it misses less often than this. A new one starts a little above.
const PICKED_BELOW: u16 = 7000;
const FIRST_MISS_RATE: u16 = 8000;
/// A rate follows about the last `2^5` flags, or the last `2^4` tokens that had none.
const FLAG_SHIFT: u32 = 5;
const TRIAL_SHIFT: u32 = 4;

/// How often each predictor has been wrong when it was sure, out of 65536.
#[derive(Clone, Copy)]
pub struct PredictorSelector {
    miss_rates: [u16; PREDICTORS],
    best: u8,
}

impl PredictorSelector {
    pub fn new() -> Self {
        Self { miss_rates: [FIRST_MISS_RATE; PREDICTORS], best: 0 }
    }

    /// The predictor that is seldom wrong, if there is one.
    #[inline(always)]
    pub fn pick(&self) -> Option<usize> {
        let best = usize::from(self.best);
        self.miss_rates.get(best).is_some_and(|&rate| rate < PICKED_BELOW).then_some(best)
    }

    /// Codes whether the `picked` predictor is `right`.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl SymbolCoder, picked: usize, right: bool) -> bool {
        let rate = &mut self.miss_rates[picked];
        let right = coder.likely(u32::from(!*rate), right);
        *rate = miss_rate::learn(*rate, !right, FLAG_SHIFT);
        right
    }

    /// Scores the predictions of a token that turned out to be `value`.
    #[inline(always)]
    pub fn learn(&mut self, predictions: &[Prediction], value: u64) {
        let mut best = u32::MAX;
        for (index, (rate, prediction)) in self.miss_rates.iter_mut().zip(predictions).enumerate() {
            let learnt = miss_rate::learn(*rate, prediction.value != value, TRIAL_SHIFT);
            *rate = select(prediction.is_sure(), learnt, *rate);
            best = best.min(u32::from(*rate) << 8 | index as u32);
        }
        self.best = best as u8;
    }
}
