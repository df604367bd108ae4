//! A line that holds one number, read so that printing it gives the same bytes.
//!
//! Such a line is an optional minus, digits with no needless leading zero, optionally a point and
//! more digits, and LF or CRLF. There are at most 19 digits, and zero has no minus. The digits
//! without the point must fit an `i64`.

const MOST_DIGITS: usize = 19;
/// The longest line: the digits, a minus, a point and CRLF.
pub const LONGEST: usize = MOST_DIGITS + 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Numeral {
    /// The number without its point.
    pub digits: i64,
    /// How many digits follow the point; 0 if there is none.
    pub decimals: usize,
    pub crlf: bool,
}

impl Numeral {
    /// Reads the line that starts `text`, and returns the text after it too.
    #[inline(always)]
    pub fn parse(text: &[u8]) -> Option<(Self, &[u8])> {
        let (negative, whole) = text.strip_prefix(b"-").map_or((false, text), |rest| (true, rest));
        let mut size = 0;
        let (mut digits, mut rest) = take_digits(whole, &mut size)?;
        if digits > 1 && whole[0] == b'0' {
            return None;
        }
        let mut decimals = 0;
        if let [b'.', fraction @ ..] = rest {
            (decimals, rest) = take_digits(fraction, &mut size)?;
            digits += decimals;
        }
        let (crlf, rest) = match rest {
            [b'\n', rest @ ..] => (false, rest),
            [b'\r', b'\n', rest @ ..] => (true, rest),
            _ => return None,
        };
        let size = i64::try_from(size)
            .ok()
            .filter(|&size| digits <= MOST_DIGITS && (size > 0 || !negative))?;
        Some((Self { digits: if negative { -size } else { size }, decimals, crlf }, rest))
    }

    /// Writes the line at the start of `text` if it fits, and returns its length.
    #[inline(always)]
    pub fn print(self, text: &mut [u8]) -> Option<usize> {
        let Self { decimals, crlf, .. } = self;
        let mut size = self.digits.unsigned_abs();
        let digits = (size.max(1).ilog10() as usize).max(decimals) + 1;
        let first_digit = usize::from(self.digits < 0);
        let end = first_digit + digits + usize::from(decimals > 0);
        let line = text.get_mut(..end + usize::from(crlf) + 1)?;
        // Whichever of these is not wanted is written over.
        (line[0], line[end]) = (b'-', b'\r');
        line[line.len() - 1] = b'\n';
        for (place, byte) in line[first_digit..end].iter_mut().rev().enumerate() {
            if place == decimals && decimals > 0 {
                *byte = b'.';
            } else {
                (*byte, size) = (b'0' + (size % 10) as u8, size / 10);
            }
        }
        Some(line.len())
    }
}

/// Appends the digits that start `text` to `size`, and returns their count, if any, and the rest.
#[inline(always)]
fn take_digits<'a>(text: &'a [u8], size: &mut u64) -> Option<(usize, &'a [u8])> {
    let mut count = 0;
    while let Some(digit @ b'0'..=b'9') = text.get(count) {
        *size = size.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
        count += 1;
    }
    (count > 0).then(|| (count, &text[count..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_numeral_has_its_value_and_prints_as_it_was() {
        for (line, value) in [
            ("0\n", 0),
            ("-7\r\n", -7),
            ("20.50\n", 2050),
            ("-0.003\r\n", -3),
            ("0.0\n", 0),
            ("-9.223372036854775807\r\n", -i64::MAX),
        ] {
            let (numeral, _) = Numeral::parse(line.as_bytes()).unwrap();
            let mut printed = [0; LONGEST];
            let len = numeral.print(&mut printed).unwrap();
            assert_eq!((numeral.digits, &printed[..len]), (value, line.as_bytes()));
        }
    }

    #[test]
    fn a_line_that_would_print_otherwise_is_no_numeral() {
        let lines = "|-|-0|-0.0|007|+1| 1|1 |1.|.5|1e9|1.2.3|1\r\r|9223372036854775808|\
                     18446744073709551617|0.00000000000000000001";
        for line in lines.split('|') {
            assert_eq!(Numeral::parse(format!("{line}\n").as_bytes()), None, "{line}");
        }
        assert_eq!(Numeral::parse(b"12"), None);
    }
}
