//! A value that may come next, with its confidence.

use std::hint::select_unpredictable as select;

use crate::entropy::hash;

/// How many predictions are made.
pub const PREDICTORS: usize = 4;
/// How many levels of confidence there are.
pub const CONFIDENCES: usize = 4;
const SURE: u64 = CONFIDENCES as u64 - 1;

/// A value in the top 54 bits, over a check byte and two bits of confidence.
#[derive(Clone, Copy, Default)]
pub struct Prediction(u64);

impl Prediction {
    #[inline(always)]
    pub fn new(value: u64, context: u64, confidence: u64) -> Self {
        Self(value << 10 | u64::from(hash::check(context)) << 2 | confidence)
    }

    #[inline(always)]
    pub fn value(self) -> u64 {
        (self.0 as i64 >> 10) as u64
    }

    /// 0 if there is no prediction, and up to 3 for one that has been right.
    #[inline(always)]
    pub fn confidence(self) -> u64 {
        self.0 & SURE
    }

    #[inline(always)]
    pub fn exists(self) -> bool {
        self.confidence() > 0
    }

    #[inline(always)]
    pub fn is(self, value: u64) -> bool {
        self.exists() & (self.value() == value)
    }

    /// The prediction that replaces this one in `context` once `value` has come.
    #[inline(always)]
    pub fn then(self, value: u64, context: u64) -> Self {
        let confidence = select(self.value() == value, (self.confidence() + 1).min(SURE), 1);
        Self::new(value, context, confidence)
    }

    /// This prediction if it was made in `context`, and otherwise none.
    #[inline(always)]
    pub fn checked(self, context: u64) -> Self {
        select((self.0 >> 2) as u8 == hash::check(context), self, Self(0))
    }

    /// The same value with the least confidence.
    #[inline(always)]
    pub fn doubted(self) -> Self {
        Self(self.0 & !SURE | 1)
    }

    #[inline(always)]
    pub fn is_sure(self) -> bool {
        self.confidence() == SURE
    }

    /// The value, or `otherwise` if there is no prediction.
    #[inline(always)]
    pub fn or(self, otherwise: u64) -> u64 {
        select(self.exists(), self.value(), otherwise)
    }
}
