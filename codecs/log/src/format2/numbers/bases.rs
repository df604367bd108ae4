//! What a number may be coded against.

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
    /// The number that the match model has at this place.
    Matched,
}

impl Base {
    /// In the order of their codes.
    pub const ALL: [Self; 5] = [Self::Last, Self::Zero, Self::Keyed, Self::Peer, Self::Matched];
}
