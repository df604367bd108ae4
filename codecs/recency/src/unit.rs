//! The ways to cut text into units. A unit also ends where its text does.

#[derive(Clone, Copy)]
pub enum Unit {
    /// So many bytes.
    Block(usize),
    /// Up to and including an LF.
    Line,
    /// Up to and including the first white space, comma or equals sign, and the spaces after it.
    Word,
    /// Some letters and digits, and the other bytes that follow them.
    Syllable,
}

impl Unit {
    /// The units in which a new one is spelt, if not in plain bytes.
    pub fn part(self) -> Option<Self> {
        match self {
            Self::Line => Some(Self::Word),
            Self::Word => Some(Self::Syllable),
            Self::Block(_) | Self::Syllable => None,
        }
    }

    /// A longer unit is cut at this length.
    #[inline]
    pub fn longest(self) -> usize {
        match self {
            Self::Block(len) => len,
            Self::Line => 4096,
            Self::Word => 256,
            Self::Syllable => 32,
        }
    }

    /// The width of the shift code for a new unit's length, unless the length is known.
    #[inline]
    pub fn length_bits(self) -> Option<u32> {
        match self {
            Self::Block(_) => None,
            Self::Line => Some(8),
            Self::Word => Some(4),
            Self::Syllable => Some(3),
        }
    }

    /// The length of the unit that starts `text`.
    #[inline]
    pub fn first_len(self, text: &[u8]) -> usize {
        let text = &text[..text.len().min(self.longest())];
        let skip = |from: usize, goes_on: fn(u8) -> bool| {
            from + text[from..].iter().take_while(|&&byte| goes_on(byte)).count()
        };
        let past_next = |at: usize| text.len().min(at + 1);
        match self {
            Self::Block(_) => text.len(),
            Self::Line => past_next(skip(0, |byte| byte != b'\n')),
            Self::Word => skip(
                past_next(skip(0, |byte| byte > b' ' && byte != b',' && byte != b'=')),
                |byte| byte == b' ',
            ),
            Self::Syllable => skip(skip(0, is_letter), |byte| !is_letter(byte)),
        }
    }
}

/// Digits count, and so do the bytes of characters beyond ASCII.
#[inline]
fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || !byte.is_ascii()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut(unit: Unit, mut text: &str) -> String {
        let mut units = Vec::new();
        while !text.is_empty() {
            let first;
            (first, text) = text.split_at(unit.first_len(text.as_bytes()));
            units.push(first);
        }
        units.join("|")
    }

    #[test]
    fn units_keep_the_separators_that_end_them() {
        assert_eq!(cut(Unit::Line, "a b\r\n\nc"), "a b\r\n|\n|c");
        assert_eq!(cut(Unit::Word, "GET  /a.js t=1,2\nok"), "GET  |/a.js |t=|1,|2\n|ok");
        assert_eq!(cut(Unit::Syllable, "[10:2é]: "), "[|10:|2é]: ");
        assert_eq!(cut(Unit::Block(2), "abcde"), "ab|cd|e");
    }
}
