//! What is known about one place in a log's messages.

use crate::bases::Base;
use crate::choice::{FIRST_TRUST, Trust};
use crate::dictionary::Entry;
use crate::judge::Trials;
use crate::menu::Menu;
use crate::numbers::Series;
use crate::oracle::Oracle;
use crate::split::Echo;
use crate::token::Role;

/// A slot's number among all slots.
pub type SlotId = u32;

/// `churn` follows about the last `2^6` tokens, and `listed` the last `2^5` changes.
const CHURN_SHIFT: u32 = 6;
const LISTED_SHIFT: u32 = 5;
/// The churn above which a slot's value is a context, and above which it may be a line's key.
const LIVELY: u16 = 200;
const TELLING: u16 = 2000;
/// The `listed` above which numbers are looked for in lists, and from which they are a context.
const LISTS: u16 = 17_000;
const LABELS: u16 = 22_000;
/// What `listed` starts at, for most slots and for those of clock times.
const FIRST_LISTED: u16 = 40_000;
const FIRST_CLOCK_LISTED: u16 = 19_000;
/// A slot that does not list keeps its lists up for its first visits, then for a few of each cycle.
const FIRST_PROBES: u16 = 64;
const PROBES: u16 = 16;
const PROBE_CYCLE: u16 = 128;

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
    pub echo: Echo,
    /// How many times running `last` has come again.
    pub repeats: u32,
    /// How often the value changes, out of 65536.
    pub churn: u16,
    /// How often a new number was one that a list had, out of 65536.
    listed: u16,
    /// How many tokens were coded as more than a repeat. It wraps, but never to 0.
    pub visits: u16,
    /// The confidence of a copy from `source`.
    pub copying: u8,
    /// How the latest listed value was coded.
    pub choice: u8,
    /// The slot that this one's values are sometimes copied from.
    pub source: SlotId,
    /// A check of the role and the last literal, which relatives share.
    pub family: u32,
    pub series: Series,
    pub trials: Trials,
    pub oracle: Oracle,
    pub trust: Trust,
    pub menu: Menu,
}

impl Slot {
    /// A slot that has had no value. Clock times start out as differences from the latest.
    pub fn new(is_clock: bool) -> Self {
        let last = Menu::default().at(0);
        let mut slot = Self { last, listed: FIRST_LISTED, trust: FIRST_TRUST, ..Self::default() };
        if is_clock {
            (slot.listed, slot.series.base) = (FIRST_CLOCK_LISTED, Base::Peer);
        }
        slot
    }

    /// A new slot that starts with this one's values.
    pub fn offspring(&self, name: u64, family: u32) -> Self {
        Self { name, family, repeats: 0, visits: 0, churn: self.churn / 4, ..*self }
    }

    /// Whether a repeat is so likely that a flag for it should come before anything else. The more
    /// often a value has changed, the longer it must have lasted; for a variable, much longer.
    #[inline(always)]
    pub fn is_steady(&self, role: Role) -> bool {
        self.repeats > 1 + (u32::from(self.churn) >> if role == Role::Literal { 13 } else { 8 })
    }

    /// Whether the value changes enough to be worth having as a context.
    #[inline(always)]
    pub fn is_lively(&self) -> bool {
        self.churn > LIVELY
    }

    /// Whether the value changes enough to be a line's key.
    #[inline(always)]
    pub fn tells_lines_apart(&self) -> bool {
        self.churn > TELLING
    }

    /// Whether the slot's numbers recur like names do, and so are worth having as a context.
    #[inline(always)]
    pub fn has_labels(&self) -> bool {
        self.listed >= LABELS
    }

    /// Whether the slot's numbers recur enough to be looked for in lists first.
    #[inline(always)]
    pub fn lists(&self) -> bool {
        self.listed > LISTS
    }

    /// Whether the lists need not even be kept up to see if the numbers have begun to recur.
    #[inline(always)]
    pub fn only_measures(&self) -> bool {
        !self.lists() && self.visits > FIRST_PROBES && self.visits % PROBE_CYCLE >= PROBES
    }

    /// Notes that a steady slot's value came again.
    #[inline(always)]
    pub fn record_repeat(&mut self) {
        self.repeats = self.repeats.wrapping_add(1);
        self.churn -= self.churn >> CHURN_SHIFT;
    }

    /// Notes that `value` came.
    #[inline(always)]
    pub fn record(&mut self, value: u64) {
        let changed = (value != self.last) & (self.visits > 0);
        self.record_repeat();
        self.repeats *= u32::from(!changed);
        self.churn += u16::from(changed) * (u16::MAX >> CHURN_SHIFT);
        self.visits = self.visits.wrapping_add(1).max(1);
        self.last = value;
    }

    /// Notes whether a list had the new number.
    #[inline(always)]
    pub fn record_listing(&mut self, listed: bool) {
        self.listed -= self.listed >> LISTED_SHIFT;
        self.listed += u16::from(listed) * (u16::MAX >> LISTED_SHIFT);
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
