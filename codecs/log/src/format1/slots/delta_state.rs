//! What a slot remembers about its numbers.

/// How many nibbles of a difference may be modelled.
const MODELLED_NIBBLES: usize = 3;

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

/// What a slot knows about its differences.
#[derive(Clone, Copy, Default)]
pub struct DeltaState {
    pub base: Base,
    pub count: u8,
    /// The latest two size classes, the latest lowest.
    pub sizes: u16,
    /// The last size class over the last top nibble.
    pub top: u16,
    /// What modelling each nibble has gained lately.
    pub gains: [i16; MODELLED_NIBBLES],
}

impl DeltaState {
    /// The latest difference's size class.
    #[inline(always)]
    pub fn size(&self) -> u64 {
        u64::from(self.sizes as u8)
    }
}
