//! Predictions of a token: what came last time in the same slot and context.
//!
//! The line's key is its first variable that tells lines apart, such as a client or a thread.

use std::hint::select_unpredictable as select;

use crate::entropy::hash::join;
use crate::entropy::table::Table;
use crate::format1::context::{LineContext, Role};
use crate::format1::slots::prediction::{PREDICTORS, Prediction};
use crate::format1::slots::slot::Slot;

/// The prediction that is the slot's last value for the line's key.
const KEYED: usize = 0;
/// The prediction that came after that value last time.
const SUCCESSOR: usize = 1;
/// The prediction that came after the same two tokens.
const NEIGHBOURS: usize = 2;
/// For a variable, a copy from another slot. For a literal, what came after the same three lines.
pub const COPY: usize = 3;

/// The predictions of one token, and the contexts that they came from.
pub struct Candidates {
    pub predictions: [Prediction; PREDICTORS],
    contexts: [u64; PREDICTORS],
}

impl Candidates {
    /// The slot's last value for the line's key.
    #[inline(always)]
    pub fn keyed(&self) -> Prediction {
        self.predictions[KEYED]
    }

    /// Whether any prediction is `value`.
    #[inline(always)]
    pub fn offers(&self, value: u64) -> bool {
        self.predictions.iter().fold(false, |any, prediction| any | prediction.is(value))
    }
}

/// The latest value in each context.
pub struct PredictionTable(pub Table<Prediction>);

impl PredictionTable {
    pub fn new() -> Self {
        Self(Table::new(1024))
    }

    #[inline(always)]
    fn get(&self, context: u64) -> Prediction {
        self.0.entry(context).checked(context)
    }

    #[inline(always)]
    fn set(&mut self, context: u64, prediction: Prediction) {
        *self.0.entry_mut(context) = prediction;
    }

    /// The context under which a slot's last value for the line's key is kept.
    #[inline(always)]
    fn keyed(slot: &Slot, line: &LineContext) -> u64 {
        join(slot.name, select(line.key == 0, line.earlier[0], line.key))
    }

    /// Makes `value` the slot's last for the line's key.
    #[inline(always)]
    pub fn set_keyed(&mut self, slot: &Slot, line: &LineContext, value: u64) {
        let context = Self::keyed(slot, line);
        self.set(context, Prediction::new(value, context, 1));
    }

    /// The slot's last value for the line's key, or failing that its last.
    #[inline(always)]
    pub fn last_keyed(&self, slot: &Slot, line: &LineContext) -> u64 {
        self.get(Self::keyed(slot, line)).or(slot.last)
    }

    /// Like [`Self::set_keyed`], but a value that comes again gains confidence.
    #[inline(always)]
    pub fn confirm_keyed(&mut self, slot: &Slot, line: &LineContext, value: u64) {
        let context = Self::keyed(slot, line);
        self.set(context, self.get(context).then(value, context));
    }

    /// The context of prediction `index` at a literal, or at a variable that may be a copy from
    /// `source`.
    #[inline(always)]
    fn context(&self, index: usize, slot: &Slot, source: Option<&Slot>, line: &LineContext) -> u64 {
        let keyed = Self::keyed(slot, line);
        match index {
            KEYED => keyed,
            SUCCESSOR => {
                join(slot.name ^ 2, select(line.key == 0, slot.last, self.get(keyed).value()))
            }
            NEIGHBOURS => join(join(slot.name ^ 1, line.neighbours[0]), line.neighbours[1]),
            _ => match source {
                Some(source) => Self::keyed(source, line),
                None => join(line.history, line.template),
            },
        }
    }

    /// Makes prediction `index` alone.
    #[inline(always)]
    pub fn one(
        &self,
        index: usize,
        slot: &Slot,
        source: Option<&Slot>,
        line: &LineContext,
    ) -> Prediction {
        self.prediction(index, self.context(index, slot, source, line), slot, source, line)
    }

    #[inline(always)]
    fn prediction(
        &self,
        index: usize,
        context: u64,
        slot: &Slot,
        source: Option<&Slot>,
        line: &LineContext,
    ) -> Prediction {
        let prediction = self.get(context);
        match source {
            Some(source) if index == COPY => {
                let value = select(line.key == 0, source.last, prediction.or(source.last));
                Prediction::new(value, 0, slot.copying.into())
            }
            _ => prediction,
        }
    }

    /// Makes all the predictions.
    #[inline(always)]
    pub fn candidates(&self, slot: &Slot, source: Option<&Slot>, line: &LineContext) -> Candidates {
        // A loop here would not be unrolled.
        let contexts = [
            self.context(KEYED, slot, source, line),
            self.context(SUCCESSOR, slot, source, line),
            self.context(NEIGHBOURS, slot, source, line),
            self.context(COPY, slot, source, line),
        ];
        let copy = self.prediction(COPY, contexts[COPY], slot, source, line);
        let predictions = [
            self.get(contexts[KEYED]),
            self.get(contexts[SUCCESSOR]),
            self.get(contexts[NEIGHBOURS]),
            copy,
        ];
        Candidates { predictions, contexts }
    }

    /// Learns that `value` came. A copy's context belongs to its source, and is left alone.
    #[inline(always)]
    pub fn learn(&mut self, candidates: &Candidates, role: Role, value: u64) {
        let mut claimed = 0;
        for index in 0..if role == Role::Literal { PREDICTORS } else { COPY } {
            let (context, old) = (candidates.contexts[index], candidates.predictions[index]);
            // A sure prediction only loses its confidence, but the keyed one is always the latest.
            let spared = (index != KEYED) & old.is_sure() & (old.value() != value);
            self.set(context, select(spared, old.doubted(), old.then(value, context)));
            claimed += usize::from(!old.exists());
        }
        self.0.note_claims(claimed);
    }
}
