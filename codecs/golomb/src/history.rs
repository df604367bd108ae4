//! How the samples of one channel or column have gone: which predictor suits them, and how large
//! its errors are.

use crate::predictor::{Neighbours, Predictor};
use crate::residual::{Mean, fold};

/// `m` follows the errors faster than the choice of predictor does.
const SIZE_MEMORY: u32 = 4;
const SCORE_MEMORY: u32 = 6;

/// What every history is judged by.
#[derive(Clone, Copy)]
pub struct PredictorSet {
    pub predictor: Option<Predictor>,
    /// How many high bits of an `i64` the samples leave unused.
    pub spare_bits: u32,
}

impl PredictorSet {
    /// The error wraps at the sample's own width.
    #[inline(always)]
    pub fn folded_error(self, sample: i64, guess: i64) -> u64 {
        fold(sample.wrapping_sub(guess) << self.spare_bits >> self.spare_bits)
    }
}

#[derive(Clone, Copy, Default)]
pub struct History {
    /// The errors of each predictor that `auto` may take.
    scores: [Mean<SCORE_MEMORY>; Predictor::FOR_ROWS.len()],
    best: usize,
    /// The errors of this history's choices.
    pub size: Mean<SIZE_MEMORY>,
}

impl History {
    #[inline(always)]
    pub fn guess<const N: usize>(&self, rules: PredictorSet, neighbours: &Neighbours) -> i64 {
        match rules.predictor {
            Some(predictor) => predictor.predict(neighbours),
            None => guesses::<N>(neighbours)[self.best % N],
        }
    }

    /// Learns from a sample, and returns about how many bits it would have taken.
    #[inline(always)]
    pub fn learn<const N: usize>(
        &mut self,
        rules: PredictorSet,
        neighbours: &Neighbours,
        sample: i64,
    ) -> i32 {
        let ceiling = self.size.ceiling();
        let error = |guess| rules.folded_error(sample, guess).min(ceiling);
        let own_error = error(self.guess::<N>(rules, neighbours));
        let bits = self.size.bits_for(own_error);
        self.size.add(own_error);
        if rules.predictor.is_none() {
            for (score, guess) in self.scores.iter_mut().zip(guesses::<N>(neighbours)) {
                score.add(error(guess));
            }
            // On a tie, as after errors that were all beyond the ceiling, the zero guess loses.
            self.best = (1..N).chain([0]).min_by_key(|&index| self.scores[index]).unwrap_or(0);
        }
        bits
    }
}

/// The guesses of the first `N` predictors that `auto` may take.
#[inline(always)]
fn guesses<const N: usize>(neighbours: &Neighbours) -> [i64; N] {
    std::array::from_fn(
        #[inline(always)]
        |index| Predictor::FOR_ROWS[index].predict(neighbours),
    )
}
