//! The latest numbers of all slots, which another slot's number may be close to.

use crate::text::form::Form;

const PEERS: usize = 8;

/// The latest numbers from slots that change.
#[derive(Default)]
pub struct CrossSlotNumbers {
    ring: [u64; PEERS],
    newest: usize,
    /// The latest clock time.
    clock: (Form, u64),
}

impl CrossSlotNumbers {
    #[inline(always)]
    pub fn note(&mut self, form: Form, value: u64) {
        if form.is_clock() {
            self.clock = (form, value);
        } else {
            self.newest = (self.newest + 1) % PEERS;
            self.ring[self.newest] = value;
        }
    }

    /// For a clock, the latest clock time; else the latest number of about the size of `last`.
    #[inline(always)]
    pub fn like(&self, form: Form, last: u64) -> u64 {
        if form.is_clock() {
            return form.rescale(self.clock.0, self.clock.1);
        }
        let mut peers = (0..PEERS).map(|age| self.ring[(self.newest + PEERS - age) % PEERS]);
        let alike = peers.find(|&peer| peer / 2 <= last && last / 2 <= peer);
        alike.unwrap_or(self.ring[self.newest % PEERS])
    }
}
