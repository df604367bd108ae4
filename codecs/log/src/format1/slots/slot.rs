//! What is known about one place in a log's messages.

use super::cache::ValueCache;
use super::delta_state::{Base, DeltaState};
use super::prediction::{CONFIDENCES, PREDICTORS};
use super::selector::PredictorSelector;
use crate::format1::context::Role;
use crate::text::dictionary::Entry;

/// A slot's number among all slots.
pub type SlotId = u32;

/// `change_rate` follows about the last `2^6` tokens, and `recurrence` the last `2^5` changes.
const CHANGE_SHIFT: u32 = 6;
const RECURRENCE_SHIFT: u32 = 5;
/// The rate of change above which a slot's value is a context, and above which it may be a line's
/// key.
const VARIABLE_RATE: u16 = 200;
const KEY_RATE: u16 = 2000;
/// The `recurrence` above which numbers are looked for among the candidates, and from which they
/// are a context.
const RECURS: u16 = 17_000;
const LABELS: u16 = 22_000;
/// What `recurrence` starts at, for most slots and for those of clock times.
const FIRST_RECURRENCE: u16 = 40_000;
const FIRST_CLOCK_RECURRENCE: u16 = 19_000;
/// A slot whose numbers do not recur keeps its candidates up for its first visits, then for a few
/// of each cycle.
const FIRST_PROBES: u16 = 64;
const PROBES: u16 = 16;
const PROBE_CYCLE: u16 = 128;

/// How much each prediction counts, by its confidence.
pub type VoteWeights = [[i16; CONFIDENCES - 1]; PREDICTORS];
/// A new slot takes each level of confidence to double the odds.
const FIRST_WEIGHTS: VoteWeights = [[1000, 2000, 3000]; PREDICTORS];

/// The fields that a repeat touches come first, and share a cache line.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct Slot {
    pub name: u64,
    /// The latest value: a number, or an id in the dictionary.
    pub last: u64,
    /// What the dictionary has under `last`. For a number, only its form.
    pub entry: Entry,
    /// The slot that came next last time.
    pub next: SlotId,
    /// How many times running `last` has come again.
    pub repeats: u32,
    /// How often the value changes, out of 65536.
    pub change_rate: u16,
    /// How often a new number was among the candidates, out of 65536.
    recurrence: u16,
    /// How many tokens were coded as more than a repeat. It wraps, but never to 0.
    pub visits: u16,
    /// The confidence of a copy from `source`.
    pub copying: u8,
    /// How the latest recurring value was coded.
    pub choice: u8,
    /// The slot that this one's values are sometimes copied from.
    pub source: SlotId,
    /// A check of the role and the last literal, which relatives share.
    pub family: u32,
    pub deltas: DeltaState,
    pub selector: PredictorSelector,
    pub weights: VoteWeights,
    pub cache: ValueCache,
}

impl Slot {
    /// A slot that has had no value. Clock times start out as differences from the latest.
    pub fn new(is_clock: bool) -> Self {
        let last = ValueCache::default().at(0);
        let mut slot =
            Self { last, recurrence: FIRST_RECURRENCE, weights: FIRST_WEIGHTS, ..Self::default() };
        if is_clock {
            (slot.recurrence, slot.deltas.base) = (FIRST_CLOCK_RECURRENCE, Base::Peer);
        }
        slot
    }

    /// A new slot that starts with this one's values.
    pub fn inherit(&self, name: u64, family: u32) -> Self {
        Self { name, family, repeats: 0, visits: 0, change_rate: self.change_rate / 4, ..*self }
    }

    /// Whether a repeat is so likely that a flag for it should come before anything else. The more
    /// often a value has changed, the longer it must have lasted; for a variable, much longer.
    #[inline(always)]
    pub fn is_steady(&self, role: Role) -> bool {
        self.repeats
            > 1 + (u32::from(self.change_rate) >> if role == Role::Literal { 13 } else { 8 })
    }

    /// Whether the value changes enough to be worth having as a context.
    #[inline(always)]
    pub fn is_variable(&self) -> bool {
        self.change_rate > VARIABLE_RATE
    }

    /// Whether the value changes enough to be a line's key.
    #[inline(always)]
    pub fn tells_lines_apart(&self) -> bool {
        self.change_rate > KEY_RATE
    }

    /// Whether the slot's numbers recur like names do, and so are worth having as a context.
    #[inline(always)]
    pub fn has_labels(&self) -> bool {
        self.recurrence >= LABELS
    }

    /// Whether the slot's numbers recur enough to be looked for among the candidates first.
    #[inline(always)]
    pub fn recurs(&self) -> bool {
        self.recurrence > RECURS
    }

    /// Whether the candidates need not even be kept up to see if the numbers have begun to recur.
    #[inline(always)]
    pub fn skips_candidates(&self) -> bool {
        !self.recurs() && self.visits > FIRST_PROBES && self.visits % PROBE_CYCLE >= PROBES
    }

    /// Notes that a steady slot's value came again.
    #[inline(always)]
    pub fn record_repeat(&mut self) {
        self.repeats = self.repeats.wrapping_add(1);
        self.change_rate -= self.change_rate >> CHANGE_SHIFT;
    }

    /// Notes that `value` came.
    #[inline(always)]
    pub fn record(&mut self, value: u64) {
        let changed = (value != self.last) & (self.visits > 0);
        self.record_repeat();
        self.repeats *= u32::from(!changed);
        self.change_rate += u16::from(changed) * (u16::MAX >> CHANGE_SHIFT);
        self.visits = self.visits.wrapping_add(1).max(1);
        self.last = value;
    }

    /// Notes whether the new number was among the candidates.
    #[inline(always)]
    pub fn record_recurrence(&mut self, recurrence: bool) {
        self.recurrence -= self.recurrence >> RECURRENCE_SHIFT;
        self.recurrence += u16::from(recurrence) * (u16::MAX >> RECURRENCE_SHIFT);
    }

    /// Takes copies from `source` from now on.
    #[inline(always)]
    pub fn copy_from(&mut self, source: SlotId) {
        (self.source, self.copying) = (source, 1);
    }

    /// Notes whether a copy would have been `right`.
    #[inline(always)]
    pub fn record_copy(&mut self, right: bool) {
        let confidence = if right { (self.copying + 1).min(3) } else { 1 };
        self.copying = confidence * u8::from(self.copying > 0);
    }
}
