//! The parts that forms of time share: numbers, month names, times of day and zones.

use super::stamp::Zone;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// Abbreviations with one meaning in practice, and their hours east of UTC.
#[rustfmt::skip]
const ZONES: [(&str, i32); 37] = [
    ("UTC", 0), ("GMT", 0), ("WET", 0), ("WEST", 1), ("CET", 1), ("CEST", 2), ("EET", 2),
    ("EEST", 3), ("MSK", 3), ("HKT", 8), ("SGT", 8), ("AWST", 8), ("JST", 9), ("KST", 9),
    ("AEST", 10), ("AEDT", 11), ("NZST", 12), ("NZDT", 13), ("EDT", -4), ("EST", -5), ("CDT", -5),
    ("MDT", -6), ("MST", -7), ("PDT", -7), ("PST", -8),
    ("WAT", 1), ("SAST", 2), ("CAT", 2), ("EAT", 3), ("PKT", 5), ("ICT", 7), ("WIB", 7), ("WITA", 8),
    ("BRT", -3), ("AKDT", -8), ("AKST", -9), ("HST", -10),
];
const AMBIGUOUS_ZONES: [&str; 4] = ["CST", "IST", "BST", "AST"];

/// The text that is still to be read. After a `None`, it may have moved.
#[derive(Clone, Copy)]
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    /// Runs `read`, and moves on only if it succeeds.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut trial = *self;
        read(&mut trial).inspect(|_| *self = trial)
    }

    /// Takes the next byte if it is one of `choices`.
    pub fn one_of(&mut self, choices: &[u8]) -> Option<u8> {
        let (&byte, rest) = self.0.split_first().filter(|(byte, _)| choices.contains(byte))?;
        self.0 = rest;
        Some(byte)
    }

    /// Takes one to three of `choices`.
    pub fn separator(&mut self, choices: &[u8]) -> Option<()> {
        self.one_of(choices)?;
        let _ = self.one_of(choices).and_then(|_| self.one_of(choices));
        Some(())
    }

    fn take_while(&mut self, is_wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.iter().take_while(|byte| is_wanted(byte)).count());
        taken
    }

    pub fn digits(&mut self) -> &'a [u8] {
        self.take_while(u8::is_ascii_digit)
    }

    /// A whole number of `min` to `max` digits, at most nine.
    pub fn number(&mut self, min: usize, max: usize) -> Option<u32> {
        let digits = self.digits();
        (min..=max).contains(&digits.len()).then(|| value(digits))
    }

    /// Exactly `len` digits, whatever follows.
    pub fn fixed(&mut self, len: usize) -> Option<u32> {
        self.0.split_off(..len).filter(|it| it.iter().all(u8::is_ascii_digit)).map(value)
    }

    /// A year of four digits or, as POSIX reads them, of two.
    pub fn year(&mut self) -> Option<u32> {
        match self.digits() {
            digits @ [_, _, _, _] => Some(value(digits)),
            digits @ [_, _] => Some(1969 + (value(digits) + 31) % 100),
            _ => None,
        }
    }

    /// An English month, whole or cut to three letters or more.
    pub fn month_name(&mut self) -> Option<u32> {
        let word = Some(self.take_while(u8::is_ascii_alphabetic)).filter(|word| word.len() >= 3)?;
        let begins = |name: &&str| {
            name.as_bytes().get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word))
        };
        Some(MONTHS.iter().position(begins)? as u32 + 1)
    }

    /// The digits after a decimal mark, as milliseconds.
    pub fn fraction(&mut self) -> Option<u32> {
        let digits = Some(self.digits()).filter(|digits| !digits.is_empty())?;
        let kept = &digits[..digits.len().min(3)];
        Some(value(kept) * 10u32.pow(3 - kept.len() as u32))
    }

    /// `14:05`, `2:05:09 PM`, `14.05.09` or `14:05:09,123`, as milliseconds since midnight.
    pub fn time_of_day(&mut self) -> Option<u32> {
        let (hour, mark, minute) = (self.number(1, 2)?, self.one_of(b":.-")?, self.number(2, 2)?);
        let second = self.attempt(|it| it.one_of(&[mark]).and_then(|_| it.number(2, 2)));
        if second.is_none() && mark != b':' {
            return None;
        }
        self.finish_time(hour, minute, second)
    }

    /// `140509` or `140509.123`.
    pub fn compact_time_of_day(&mut self) -> Option<u32> {
        let (hour, minute, second) = (self.fixed(2)?, self.fixed(2)?, self.number(2, 2)?);
        self.finish_time(hour, minute, Some(second))
    }

    fn finish_time(&mut self, mut hour: u32, minute: u32, second: Option<u32>) -> Option<u32> {
        let fraction = self.attempt(|it| second.and(it.one_of(b".,:")).and_then(|_| it.fraction()));
        let half = self.attempt(|it| {
            // Newer Java and ICU put a narrow no-break space here.
            it.0 =
                it.0.strip_prefix("\u{202f}".as_bytes())
                    .or(it.0.strip_prefix(b" "))
                    .unwrap_or(it.0);
            for (dotted, half) in [(b"a.m.", 0), (b"p.m.", 12)] {
                if let Some(rest) = it.0.strip_prefix(dotted) {
                    it.0 = rest;
                    return Some(half);
                }
            }
            match it.take_while(u8::is_ascii_alphanumeric) {
                _ if matches!(it.0.first(), Some(b'-' | b'.' | b'_')) => None,
                b"AM" | b"am" => Some(0),
                b"PM" | b"pm" => Some(12),
                _ => None,
            }
        });
        if let Some(half) = half.filter(|_| (1..=12).contains(&hour)) {
            hour = hour % 12 + half;
        }
        // A leap second counts as the one before it.
        let second = second.unwrap_or(0);
        (hour < 24 && minute < 60 && second <= 60)
            .then(|| ((hour * 60 + minute) * 60 + second.min(59)) * 1000 + fraction.unwrap_or(0))
    }

    /// `Z`, `+02`, ` +0200`, `-05:00`, ` GMT+2`, ` CET`, or nothing.
    pub fn zone(&mut self) -> Zone {
        let read = |it: &mut Self| {
            let is_apart = it.one_of(b" ").is_some();
            let named = match it.take_while(u8::is_ascii_alphabetic) {
                b"" => return it.offset(is_apart).map(Zone::Offset),
                b"Z" | b"z" if !is_apart => return Some(Zone::Offset(0)),
                b"UTC" | b"GMT" => {
                    return Some(Zone::Offset(it.attempt(|it| it.offset(false)).unwrap_or(0)));
                }
                name => name,
            };
            let known = ZONES.iter().find(|zone| zone.0.as_bytes() == named);
            let shared = || AMBIGUOUS_ZONES.into_iter().find(|name| name.as_bytes() == named);
            known.map(|zone| Zone::Offset(zone.1 * 3600)).or_else(|| shared().map(Zone::Ambiguous))
        };
        self.attempt(read).unwrap_or(Zone::Unstated)
    }

    /// After a space, `-5` is more likely to be the next field than an offset.
    fn offset(&mut self, is_apart: bool) -> Option<i32> {
        let sign = if self.one_of(b"+-")? == b'+' { 1 } else { -1 };
        let (hours, minutes) = match self.digits() {
            digits @ [_, _, _, _] => (value(&digits[..2]), value(&digits[2..])),
            digits @ ([_] | [_, _]) => {
                match self.attempt(|it| it.one_of(b":").and_then(|_| it.number(2, 2))) {
                    None if is_apart && (sign < 0 && digits[0] != b'0' || digits.len() == 1) => {
                        return None;
                    }
                    minutes => (value(digits), minutes.unwrap_or(0)),
                }
            }
            _ => return None,
        };
        (hours <= 14 && [0, 30, 45].contains(&minutes))
            .then_some(sign * (hours * 3600 + minutes * 60) as i32)
    }
}

fn value(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |number, digit| number * 10 + u32::from(digit - b'0'))
}
