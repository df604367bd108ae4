//! Predictions of a token: the value that came last time in the same slot and context.

use std::hint::select_unpredictable as select;

use crate::entropy::hash;
use crate::entropy::table::Table;
use crate::format2::context::{LITERAL, Role};

/// How many predictions are made for a token.
pub const PREDICTORS: usize = 5;
/// How many levels of confidence there are.
pub const CONFIDENCES: usize = 4;
const SURE: u8 = CONFIDENCES as u8 - 1;

/// What the match model has at this place.
pub const MATCHED: usize = 0;
/// What came after the slot's last value for the line's key, last time.
pub const SUCCESSOR: usize = 1;
/// What came after the same two tokens.
pub const NEIGHBOURS: usize = 2;
/// The slot's last value for the line's key.
pub const KEYED: usize = 3;
/// A copy from another slot.
pub const COPY: usize = 4;

/// How many of the predictors a role has. The last two are of no use for literals.
pub const fn predictors(role: Role) -> usize {
    if role == LITERAL { KEYED } else { PREDICTORS }
}

/// A value that may come next.
#[derive(Clone, Copy, Default)]
pub struct Prediction {
    pub value: u64,
    /// 0 if the value only stands in for a prediction, and up to 3 for one that has been right.
    pub confidence: u8,
}

impl Prediction {
    #[inline(always)]
    pub fn is_sure(self) -> bool {
        self.confidence == SURE
    }

    /// The confidence once `value` has come and been made the prediction.
    #[inline(always)]
    pub fn confidence_after(self, value: u64) -> u8 {
        select(self.value == value, self.confidence + u8::from(!self.is_sure()), 1)
    }
}

/// The latest value in each context: its low 54 bits, a check byte, and two bits of confidence.
pub struct PredictionTable(pub Table<u64>);

impl PredictionTable {
    pub fn new() -> Self {
        Self(Table::new(256))
    }

    /// The prediction in `context`, or `otherwise` with no confidence.
    #[inline(always)]
    pub fn get(&self, context: u64, otherwise: u64) -> Prediction {
        let entry = *self.0.entry(context);
        let entry = select((entry >> 2) as u8 == hash::check(context), entry, otherwise << 10);
        Prediction { value: (entry as i64 >> 10) as u64, confidence: entry as u8 & SURE }
    }

    #[inline(always)]
    pub fn set(&mut self, context: u64, value: u64, confidence: u8) {
        *self.0.entry_mut(context) =
            value << 10 | u64::from(hash::check(context)) << 2 | u64::from(confidence);
    }

    /// Learns that `value` came in `context`, where `old` was predicted.
    #[inline(always)]
    pub fn replace(&mut self, context: u64, old: Prediction, value: u64) {
        self.set(context, value, old.confidence_after(value));
    }

    /// Like [`Self::replace`], but a sure prediction that was wrong only loses its confidence.
    #[inline(always)]
    pub fn revise(&mut self, context: u64, old: Prediction, value: u64) {
        self.set(context, select(old.is_sure(), old.value, value), old.confidence_after(value));
        self.0.note_claims(usize::from(old.confidence == 0));
    }
}
