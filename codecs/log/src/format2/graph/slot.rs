//! What is kept for every place in a log's messages, however seldom its value changes.

use std::hint::select_unpredictable as select;

use super::profile::ProfileId;
use crate::format2::candidates::predictions::Prediction;
use crate::text::dictionary::Entry;

/// What each repeat adds to the odds against a change.
pub const ODDS_STEP: u32 = 4;
/// How many values [`Slot::state`] has.
pub const STATES: usize = 32;
/// `change_rate` follows about the last `2^5` tokens.
const CHANGE_SHIFT: u32 = 5;
/// The rate of change below which a slot is constant. A new slot starts a little above it.
const CONSTANT_RATE: u16 = 200;
const FIRST_RATE: u16 = 300;
/// The rate above which a slot's value is a context, and above which it may be a line's key.
const VARIABLE_RATE: u16 = 320;
const KEY_RATE: u16 = 2000;
/// The rate above which numbers that do not recur are taken for measurements.
const MEASUREMENT_RATE: u16 = 24000;
/// The odds against a change in a slot that has just become constant.
const FIRST_ODDS: u32 = 256;
/// The bounds of `match_lead`, and what it must pass with the match's confidence to be followed.
const LEAST_LEAD: i8 = -8;
const MOST_LEAD: i8 = 4;
const FOLLOWED_LEAD: i8 = 2;
/// By a run of hits, its class: about its logarithm.
const RUN_CLASSES: [u8; 256] = {
    let (mut classes, mut hits) = ([0; 256], 0);
    while hits < classes.len() {
        let class = match hits {
            0..3 => hits as u32,
            _ => (hits + 1).ilog2() + 1,
        };
        classes[hits] = if class < 7 { class as u8 } else { 7 };
        hits += 1;
    }
    classes
};

/// One token's place.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub struct Slot {
    /// The latest value: a number, or an id in the dictionary.
    pub last: u64,
    /// What the dictionary has under `last`. For a number, only its form.
    pub entry: Entry,
    /// In a constant slot, the odds against a change. Otherwise 0.
    pub constancy: u32,
    /// The slot's profile, which is a relative's until the slot has needed one a few times.
    pub profile: ProfileId,
    /// How often the value changes, out of 65536.
    pub change_rate: u16,
    /// How many first predictions running were right.
    hits: u8,
    /// How long the runs of hits have lately been, as a class in the top two bits.
    reliability: u8,
    /// Above zero if the match model has lately done better than `last`.
    match_lead: i8,
    /// How many times the slot has needed a profile, until it has its own.
    pub profile_uses: u8,
    /// Whether the values recur like names do, and so are worth having as a context.
    pub has_labels: bool,
    /// In a slot of measurements, the low byte of the last difference.
    pub stride: i8,
}

impl Slot {
    /// A slot that has had no value.
    pub fn new(profile: ProfileId, has_labels: bool) -> Self {
        Self { profile, has_labels, change_rate: FIRST_RATE, ..Self::default() }
    }

    /// A new slot that starts with this one's value and profile.
    pub fn inherit(&self) -> Self {
        let Self { last, entry, profile, has_labels, .. } = *self;
        let reliability =
            if self.profile_uses == 0 { u8::MAX } else { self.reliability.clamp(64, 191) };
        let change_rate = (self.change_rate / 4).max(FIRST_RATE);
        Self { last, entry, change_rate, reliability, ..Self::new(profile, has_labels) }
    }

    /// The last value or the match model's, whichever looks likelier.
    #[inline(always)]
    pub fn first_prediction(&self, matched: Prediction) -> u64 {
        select(self.match_lead + matched.confidence as i8 > FOLLOWED_LEAD, matched.value, self.last)
    }

    /// A summary of how the first predictions have fared.
    #[inline(always)]
    pub fn state(&self) -> usize {
        usize::from(self.reliability >> 6 << 3 | RUN_CLASSES[usize::from(self.hits)] & 7)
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

    /// Whether the slot's numbers are so seldom predicted whole that it is not worth trying.
    #[inline(always)]
    pub fn is_measurement(&self) -> bool {
        !self.has_labels && self.change_rate > MEASUREMENT_RATE
    }

    /// Whether the slot has yet to have a value of its own.
    #[inline(always)]
    pub fn is_new(&self) -> bool {
        self.profile_uses | self.hits == 0
    }

    /// Notes that the first prediction was right.
    #[inline(always)]
    pub fn record_hit(&mut self) {
        self.hits = self.hits.wrapping_add(1) | self.hits & 128;
    }

    /// Notes whether the first prediction was right.
    #[inline(always)]
    pub fn record_outcome(&mut self, hit: bool) {
        let class = RUN_CLASSES[usize::from(self.hits)];
        let reliability = self.reliability - (self.reliability >> 2) + class.min(5) * 9;
        self.record_hit();
        (self.hits, self.reliability) =
            (select(hit, self.hits, 0), select(hit, self.reliability, reliability));
    }

    /// Notes which of the last value and the `matched` one predicted `value`.
    #[inline(always)]
    pub fn compare_with_match(&mut self, value: u64, matched: u64) {
        let lead = i8::from(value == matched) - i8::from(value == self.last);
        self.match_lead = (self.match_lead + lead).clamp(LEAST_LEAD, MOST_LEAD);
    }

    /// Notes that the value came again. One that has lasted long enough makes the slot constant.
    #[inline(always)]
    pub fn record_repeat(&mut self) {
        self.change_rate -= self.change_rate >> CHANGE_SHIFT;
        if self.change_rate < CONSTANT_RATE {
            self.constancy = FIRST_ODDS;
        }
    }

    /// Notes that `value` came.
    #[inline(always)]
    pub fn record(&mut self, value: u64) {
        self.change_rate -= self.change_rate >> CHANGE_SHIFT;
        self.change_rate += u16::from(value != self.last) * (u16::MAX >> CHANGE_SHIFT);
        self.last = value;
    }
}
