//! The statistics of the slots whose values change. Most slots never need any of their own.

use crate::entropy::hash::join;
use crate::format2::candidates::choice::ChoiceModel;
use crate::format2::candidates::selector::PredictorSelector;
use crate::format2::context::{NUMBER, Role};
use crate::format2::numbers::bases::Base;
use crate::format2::numbers::delta::DeltaModel;
use crate::format2::numbers::selector::BaseCosts;
use crate::text::form::Form;

/// A profile's number among all profiles.
pub type ProfileId = u32;

/// The bytes that a profile takes. It sets how many fit, so it is part of the format.
const PROFILE_COST: usize = 200;
const _: () = assert!(size_of::<SlotValueStats>() <= PROFILE_COST);
/// `recurrence` follows about the last `2^6` changes.
const RECURRENCE_SHIFT: u32 = 6;
/// What it starts at, for most slots and for those of clock times.
const FIRST_RECURRENCE: u16 = 40000;
const FIRST_CLOCK_RECURRENCE: u16 = 19000;
/// The recurrence above which numbers are looked for among the candidates, and from which they
/// are a context.
const RECURS: u16 = 12000;
const LABELS: u16 = 15_000;
/// Candidates and predictors are tried at the first visits, and then at a few of each cycle.
const FIRST_PROBES: u16 = 64;
const PROBES: u16 = 16;
const PROBE_CYCLE: u16 = 128;
/// The profile for clock times comes after one for each role.
const CLOCKS: ProfileId = 3;

/// What has been learnt about the values of one slot, or of a few new ones together.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct SlotValueStats {
    /// A hash that sets this profile's contexts apart.
    pub name: u64,
    /// The latest value.
    pub latest: u64,
    pub deltas: DeltaModel,
    pub base_costs: BaseCosts,
    /// How often a new number was among the candidates, out of 65536.
    recurrence: u16,
    /// How many tokens have been coded with it. It wraps.
    visits: u16,
    /// The profile that this one's values are sometimes copied from.
    pub source: ProfileId,
    /// The confidence of a copy from `source`.
    pub copy_confidence: u8,
    pub selector: PredictorSelector,
    pub choices: ChoiceModel,
}

impl SlotValueStats {
    /// Clock times start out as differences from the latest.
    fn new(id: ProfileId) -> Self {
        let mut profile = Self {
            name: join(1, id.into()),
            latest: 0,
            deltas: DeltaModel::default(),
            base_costs: BaseCosts::default(),
            recurrence: FIRST_RECURRENCE,
            visits: 0,
            source: 0,
            copy_confidence: 0,
            selector: PredictorSelector::new(),
            choices: ChoiceModel::new(),
        };
        if id == CLOCKS {
            (profile.recurrence, profile.deltas.base) = (FIRST_CLOCK_RECURRENCE, Base::Peer);
        }
        profile
    }

    /// Whether the numbers recur like names do, and so are worth having as a context.
    #[inline(always)]
    pub fn has_labels(&self) -> bool {
        self.recurrence >= LABELS
    }

    /// Whether the numbers recur enough to be looked for among the candidates first.
    #[inline(always)]
    pub fn recurs(&self) -> bool {
        self.recurrence > RECURS
    }

    /// Whether the candidates need not even be kept up to see if the numbers have begun to recur.
    #[inline(always)]
    pub fn skips_candidates(&self) -> bool {
        !self.recurs() && !self.is_probed()
    }

    /// Whether the predictors are to be scored at this token.
    #[inline(always)]
    pub fn is_probed(&self) -> bool {
        self.visits <= FIRST_PROBES || self.visits % PROBE_CYCLE < PROBES
    }

    /// Notes that `value` came.
    #[inline(always)]
    pub fn record(&mut self, value: u64) {
        (self.latest, self.visits) = (value, self.visits.wrapping_add(1));
    }

    /// Notes whether a new number was among the candidates.
    #[inline(always)]
    pub fn record_recurrence(&mut self, recurred: bool) {
        self.recurrence -= self.recurrence >> RECURRENCE_SHIFT;
        self.recurrence += u16::from(recurred) * (u16::MAX >> RECURRENCE_SHIFT);
    }
}

/// All profiles. The first few are shared by the slots that have no relative.
pub struct Profiles {
    pub all: Vec<SlotValueStats>,
}

impl Profiles {
    pub fn new() -> Self {
        Self { all: (0..=CLOCKS).map(SlotValueStats::new).collect() }
    }

    /// The profile that a slot with no relative starts with.
    pub fn shared(role: Role, form: Form) -> ProfileId {
        if role == NUMBER && form.is_clock() { CLOCKS } else { role as ProfileId }
    }

    /// A copy of the profile `id` under a new name.
    #[cold]
    pub fn fork(&mut self, id: ProfileId) -> ProfileId {
        let new = self.all.len() as ProfileId;
        if self.all.len().is_power_of_two() {
            self.all.reserve_exact(self.all.len());
        }
        let parent = if id <= CLOCKS {
            SlotValueStats { choices: self.all[id as usize].choices, ..SlotValueStats::new(id) }
        } else {
            self.all[id as usize]
        };
        self.all.push(SlotValueStats { name: join(1, new.into()), visits: 0, ..parent });
        new
    }

    /// The most bytes that may be taken after one more field.
    pub fn cost_after_a_field(&self) -> usize {
        (self.all.len() + 2).next_power_of_two() * PROFILE_COST
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.all.capacity() * size_of::<SlotValueStats>()
    }
}
