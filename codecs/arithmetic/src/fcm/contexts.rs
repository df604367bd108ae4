//! Exact byte counts for each context seen: an open-addressed table that holds each context's
//! leader, and an arena for the lists of followers. Both start small and double.

const FIRST_SLOTS: usize = 256;
/// A table smaller than this is kept nearly empty, as a collision costs a mispredicted branch.
const SPARSE_SLOTS: usize = 1 << 17;
/// Chance gives no search this long in a half-empty table. Input made to collide does, and would
/// take quadratic time, so it makes the model start afresh.
const LONGEST_SEARCH: usize = 200;
/// The most arena entries that counting one byte can take.
const LONGEST_LIST: usize = 256;

/// How often a byte has come in a context. A run is too short for a count to overflow.
#[derive(Clone, Copy, Default)]
pub struct SymbolCount {
    pub count: u32,
    pub byte: u8,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    context: u64,
    /// 0 in a free slot.
    total: u32,
    leader_count: u32,
    /// Where the followers start in the arena. A list has room for a power of two of them.
    list_start: u32,
    list_len: u8,
    leader: u8,
}

/// What one context has seen. An unseen context is led by byte 0, with a count of 0.
#[derive(Clone, Copy)]
pub struct Counts<'a> {
    slot: &'a Slot,
    arena: &'a Vec<SymbolCount>,
}

impl<'a> Counts<'a> {
    pub fn total(self) -> u32 {
        self.slot.total
    }

    pub fn leader(self) -> SymbolCount {
        SymbolCount { count: self.slot.leader_count, byte: self.slot.leader }
    }

    /// The other bytes seen, roughly from the most frequent down.
    pub fn followers(self) -> &'a [SymbolCount] {
        &self.arena[self.slot.list_start as usize..][..self.slot.list_len.into()]
    }
}

pub struct Contexts {
    slots: Vec<Slot>,
    used_slots: usize,
    most_slots: usize,
    arena: Vec<SymbolCount>,
    most_tallies: usize,
}

impl Contexts {
    /// The table gets up to half of `memory` and the arena a quarter, which leaves room for the
    /// old copy while either one doubles.
    pub fn new(memory: usize) -> Self {
        Self {
            slots: vec![Slot::default(); FIRST_SLOTS],
            used_slots: 0,
            most_slots: 1 << (memory / 2 / size_of::<Slot>()).ilog2(),
            arena: Vec::new(),
            most_tallies: 1 << (memory / 4 / size_of::<SymbolCount>()).ilog2(),
        }
    }

    pub fn memory(&self) -> usize {
        self.slots.len() * size_of::<Slot>() + self.arena.capacity() * size_of::<SymbolCount>()
    }

    /// The slot of `context`, in which a byte must be counted before the next search.
    #[inline(always)]
    pub fn find(&mut self, context: u64) -> usize {
        let home = self.home(context);
        let slot = &self.slots[home];
        if slot.context == context && slot.total != 0 { home } else { self.search(context) }
    }

    #[inline(always)]
    pub fn counts(&self, slot: usize) -> Counts<'_> {
        Counts { slot: &self.slots[slot], arena: &self.arena }
    }

    #[inline(always)]
    pub fn count(&mut self, index: usize, byte: u8) {
        let slot = &mut self.slots[index];
        slot.total += 1;
        if slot.leader == byte {
            slot.leader_count += 1;
        } else {
            self.count_follower(index, byte);
        }
    }

    fn count_follower(&mut self, index: usize, byte: u8) {
        let slot = &mut self.slots[index];
        if slot.leader_count == 0 {
            (slot.leader, slot.leader_count) = (byte, 1);
            return;
        }
        let list = &mut self.arena[slot.list_start as usize..][..slot.list_len.into()];
        let Some(rank) = list.iter().position(|tally| tally.byte == byte) else {
            return self.add_follower(index, byte);
        };
        list[rank].count += 1;
        let tally = list[rank];
        if tally.count > slot.leader_count {
            list[rank] = SymbolCount { count: slot.leader_count, byte: slot.leader };
            (slot.leader, slot.leader_count) = (tally.byte, tally.count);
        } else if tally.count > list[rank.saturating_sub(1)].count {
            list.swap(rank, rank - 1);
        }
    }

    fn add_follower(&mut self, index: usize, byte: u8) {
        let slot = &mut self.slots[index];
        let (start, len) = (slot.list_start as usize, usize::from(slot.list_len));
        if len == 0 || len.is_power_of_two() {
            let new_start = self.arena.len();
            if new_start + LONGEST_LIST > self.most_tallies {
                return self.forget_all();
            }
            let new_end = new_start + (2 * len).max(1);
            self.arena.reserve_exact(new_end.next_power_of_two() - new_start);
            self.arena.extend_from_within(start..start + len);
            self.arena.resize(new_end, SymbolCount::default());
            slot.list_start = new_start as u32;
        }
        self.arena[slot.list_start as usize + len] = SymbolCount { count: 1, byte };
        slot.list_len += 1;
    }

    #[inline(always)]
    fn home(&self, context: u64) -> usize {
        let product = u128::from(context) * 0x9E37_79B9_7F4A_7C15;
        ((product >> 64) as u64 ^ (product as u64 >> 32)) as usize & (self.slots.len() - 1)
    }

    /// The slots in which `context` may be, in the order to try them.
    fn places(&self, context: u64) -> impl Iterator<Item = usize> + use<> {
        let (home, mask) = (self.home(context), self.slots.len() - 1);
        (home..home + self.slots.len()).map(move |index| index & mask)
    }

    fn has_room(&self) -> bool {
        let sparse = self.slots.len() < self.most_slots.min(SPARSE_SLOTS);
        self.used_slots < self.slots.len() / if sparse { 16 } else { 2 }
    }

    fn search(&mut self, context: u64) -> usize {
        loop {
            let found = self.places(context).take(LONGEST_SEARCH).find(|&index| {
                self.slots[index].total == 0 || self.slots[index].context == context
            });
            match found {
                Some(index) if self.slots[index].total != 0 => return index,
                Some(index) if self.has_room() => {
                    self.slots[index].context = context;
                    self.used_slots += 1;
                    return index;
                }
                Some(_) if self.slots.len() < self.most_slots => self.double(),
                _ => self.forget_all(),
            }
        }
    }

    #[cold]
    fn double(&mut self) {
        let larger = vec![Slot::default(); 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, larger) {
            if slot.total != 0 {
                let free = self.places(slot.context).find(|&index| self.slots[index].total == 0);
                self.slots[free.expect("the table is mostly empty")] = slot;
            }
        }
    }

    #[cold]
    fn forget_all(&mut self) {
        self.slots = vec![Slot::default(); FIRST_SLOTS];
        self.used_slots = 0;
        self.arena.clear();
    }
}
