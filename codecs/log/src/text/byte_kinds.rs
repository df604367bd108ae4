//! The classes of byte that spelling takes as a context.

/// A few kinds of byte, in three bits.
pub const KINDS: [u8; 256] = {
    let (mut kinds, mut byte) = ([7; 256], 0);
    while byte < kinds.len() {
        kinds[byte] = match byte as u8 {
            b'0'..=b'9' => 1,
            b'a'..=b'z' => 2,
            b'A'..=b'Z' => 3,
            b' ' => 4,
            b'.' => 5,
            b'/' => 6,
            _ => 7,
        };
        byte += 1;
    }
    kinds
};
