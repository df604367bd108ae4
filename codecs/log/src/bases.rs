//! What a number may be coded against.

use crate::candidates::Guesses;
use crate::form::Form;
use crate::line::Line;
use crate::slot::Slot;

/// The value that a number's difference is taken from.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Base {
    /// The slot's last.
    #[default]
    Last,
    Zero,
    /// The slot's last for the line's key.
    Keyed,
    /// The latest clock time in any slot, or the latest number of about the same size.
    Peer,
}

impl Base {
    /// In the order of their codes.
    pub const ALL: [Self; 4] = [Self::Last, Self::Zero, Self::Keyed, Self::Peer];
}

const PEERS: usize = 8;

/// The latest numbers from slots that change.
#[derive(Default)]
pub struct Peers {
    ring: [u64; PEERS],
    newest: usize,
    /// The latest clock time.
    clock: (Form, u64),
}

impl Peers {
    #[inline(always)]
    pub fn note(&mut self, form: Form, value: u64) {
        if form.is_clock() {
            self.clock = (form, value);
        } else {
            self.newest = (self.newest + 1) % PEERS;
            self.ring[self.newest] = value;
        }
    }

    #[inline(always)]
    fn like(&self, form: Form, last: u64) -> u64 {
        if form.is_clock() {
            return form.rescale(self.clock.0, self.clock.1);
        }
        let mut peers = (0..PEERS).map(|age| self.ring[(self.newest + PEERS - age) % PEERS]);
        let alike = peers.find(|&peer| peer / 2 <= last && last / 2 <= peer);
        alike.unwrap_or(self.ring[self.newest % PEERS])
    }
}

/// All that surrounds a number, but for its slot.
pub struct Setting<'a> {
    pub form: Form,
    pub line: &'a Line,
    pub guesses: &'a Guesses,
    pub peers: &'a Peers,
}

impl Setting<'_> {
    #[inline(always)]
    pub fn value_of(&self, base: Base, slot: &Slot) -> u64 {
        match base {
            Base::Last => self.form.rescale(slot.entry.form, slot.last),
            Base::Zero => 0,
            Base::Keyed => self.guesses.last_keyed(slot, self.line),
            Base::Peer => self.peers.like(self.form, slot.last),
        }
    }
}

/// The bit length of a signed difference's size.
#[inline(always)]
pub fn length(difference: u64) -> u32 {
    64 - (difference as i64).unsigned_abs().leading_zeros()
}
