//! Which one of a slot's predictions to code a flag for, without asking the others.

use std::hint::select_unpredictable as select;

use bitwell_coding::range::{Coder, RangeDecoder};

use super::prediction::{PREDICTORS, Prediction};
use crate::entropy::miss_rate;

/// A prediction is picked while it misses less often than this. A new slot starts a little above.
const PICKED_BELOW: u16 = 6000;
const FIRST_MISS_RATE: u16 = 8000;
/// A rate follows about the last `2^5` flags, or the last `2^6` tokens that had none.
const FLAG_SHIFT: u32 = 5;
const TRIAL_SHIFT: u32 = 6;

/// How often each prediction has been wrong when it was sure, out of 65536.
#[derive(Clone, Copy)]
pub struct PredictorSelector {
    miss_rates: [u16; PREDICTORS],
    best: u8,
}

impl Default for PredictorSelector {
    fn default() -> Self {
        Self { miss_rates: [FIRST_MISS_RATE; PREDICTORS], best: 0 }
    }
}

impl PredictorSelector {
    /// The prediction that is seldom wrong, if there is one.
    #[inline(always)]
    pub fn pick(&self) -> Option<usize> {
        let best = usize::from(self.best) % PREDICTORS;
        (self.miss_rates[best] < PICKED_BELOW).then_some(best)
    }

    /// Decodes whether the picked prediction is right.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut RangeDecoder) -> bool {
        let rate = &mut self.miss_rates[usize::from(self.best) % PREDICTORS];
        let right = coder.bit(u32::from(!*rate), false);
        *rate = miss_rate::learn(*rate, !right, FLAG_SHIFT);
        right
    }

    /// Scores the predictions of a token that turned out to be `value`.
    #[inline(always)]
    pub fn learn(&mut self, predictions: &[Prediction; PREDICTORS], value: u64) {
        let mut best = u32::MAX;
        for (index, rate) in self.miss_rates.iter_mut().enumerate() {
            let prediction = predictions[index];
            *rate = select(
                prediction.is_sure(),
                miss_rate::learn(*rate, prediction.value() != value, TRIAL_SHIFT),
                *rate,
            );
            best = best.min(u32::from(*rate) << 8 | index as u32);
        }
        self.best = best as u8;
    }
}
