//! How literals name the slots after them.

use crate::entropy::hash;

/// Names that change with the date and say nothing about the message.
const CALENDAR: &[u8] = b"JanFebMarAprMayJunJulAugSepOctNovDecMonTueWedThuFriSatSun";

/// What a literal adds to the names of the slots after it: a hash of its text, blind to month and
/// day names and to padding, over five bits that say how far it pushes earlier literals out.
pub fn outline(mut text: &[u8]) -> u32 {
    let (mut hash, mut len) = (1, 0);
    while let [byte, rest @ ..] = text {
        let is_calendar = byte.is_ascii_uppercase()
            && CALENDAR.chunks(3).any(|name| text.starts_with(name))
            && !text.get(3).is_some_and(u8::is_ascii_alphabetic);
        text = if is_calendar { &text[3..] } else { rest };
        if !is_calendar && (*byte != b' ' || rest.first() != Some(&b' ')) {
            hash = hash::join(hash, u64::from(*byte));
            len += 1;
        }
    }
    (hash >> 32) as u32 & !31 | (len * 2 + 1).min(31)
}

/// The latest literals: two long ones, or as many as twenty separators.
#[derive(Clone, Copy, Default)]
pub struct RecentLiteralsHash(pub u64);

impl RecentLiteralsHash {
    #[inline(always)]
    pub fn then(self, outline: u32) -> Self {
        Self((self.0 << ((outline & 31) + 1)).wrapping_add(outline.into()))
    }
}
