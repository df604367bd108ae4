//! Cuts text into fields. A field is a literal, which is likely part of a message's fixed text,
//! and then a variable: a number, a clock time or a word such as an address, id or path.
//!
//! Only the encoder splits. A decoder joins whatever fields it is given, so these rules decide
//! how well a log compresses, but are no part of the format.

use crate::byte_set::{ALPHANUMERIC, ByteSet, DIGITS, HEX_DIGITS};
use crate::dictionary::{MAX_TEXT, Text};
use crate::form::{
    FRACTION_MARKS, Form, Kind, MAX_DIGITS, MAX_FRACTION, POWERS_OF_TEN, parse_digits,
};
use crate::kernel::Kernel;

/// Bytes at which a literal may end.
const STOPS: ByteSet = DIGITS.and(b"\n\"/");
/// Bytes that keep a quoted string from being one word, and the quote that ends it.
const QUOTED_STOPS: ByteSet = DIGITS.and(b"\n\"");
/// The bytes of host names, versions and ids.
const NAME: ByteSet = ALPHANUMERIC.and(b"._-");
const PATH_ENDS: ByteSet = ByteSet::of(b"\n\r\t \"'<>()[]{},;:|\\");
/// After these, a dash is a minus sign.
const BEFORE_SIGN: ByteSet = ByteSet::of(b" \t=:,([");

/// A literal and what follows it. A decoder, which does not know them yet, passes the default.
#[derive(Clone, Copy, Default)]
pub struct Field<'a> {
    /// The literal, with the variable's form.
    pub literal: Text<'a>,
    /// The variable's text, or the newline.
    pub variable: Text<'a>,
    /// The variable's value, if it is numeric.
    pub number: u64,
}

/// Where a variable lies, and what it is.
struct Variable {
    start: usize,
    end: usize,
    form: Form,
    number: u64,
}

impl Variable {
    #[inline(always)]
    fn word(start: usize, end: usize) -> Self {
        Self { start, end, form: Form::WORD, number: 0 }
    }
}

/// The field that starts at `start`, which is inside `text`. It is never empty.
#[inline(always)]
pub fn field_at<K: Kernel>(kernel: K, text: &[u8], start: usize) -> Field<'_> {
    let before = if start == 0 { b'\n' } else { text[start - 1] };
    let rest = &text[start..];
    let view = View { kernel, text: &rest[..rest.len().min(MAX_TEXT)], before };
    let Variable { start, end, form, number } = view.first_variable();
    Field {
        literal: Text { onward: rest, len: start, form },
        variable: Text { onward: &rest[start..], len: end - start, form: Form::NOTHING },
        number,
    }
}

/// As much text as one field may take.
struct View<'a, K> {
    kernel: K,
    text: &'a [u8],
    /// The byte before the text.
    before: u8,
}

impl<K: Kernel> View<'_, K> {
    #[inline(always)]
    fn byte(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn byte_before(&self, at: usize) -> u8 {
        self.text.get(at.wrapping_sub(1)).copied().unwrap_or(self.before)
    }

    #[inline(always)]
    fn next_in(&self, set: &ByteSet, from: usize) -> usize {
        self.kernel.find(self.text, from, set, true)
    }

    #[inline(always)]
    fn run_end(&self, set: &ByteSet, from: usize) -> usize {
        self.kernel.find(self.text, from, set, false)
    }

    #[inline(always)]
    fn first_variable(&self) -> Variable {
        if self.before == b'\n' && self.byte(0).is_ascii_lowercase() {
            // Access logs open with the client's name, which may have no digit to give it away.
            let end = self.run_end(&NAME, 0);
            if self.byte(end) == b' ' && self.text[..end].contains(&b'.') {
                return Variable::word(0, end);
            }
        }
        let mut at = 0;
        loop {
            at = self.next_in(&STOPS, at);
            let found = match self.text.get(at) {
                None => return Variable { start: at, end: at, form: Form::NOTHING, number: 0 },
                Some(b'\n') => {
                    return Variable { start: at, end: at + 1, form: Form::LINE_END, number: 0 };
                }
                Some(b'"') => self.quoted(at),
                Some(b'/') => self.path(at),
                Some(_) => return self.around_digit(at),
            };
            if let Some(variable) = found {
                return variable;
            }
            at += 1;
        }
    }

    /// The value in `key="value"` or `"key":"value"`, if it has no digits.
    #[inline(always)]
    fn quoted(&self, quote: usize) -> Option<Variable> {
        if !matches!(self.byte_before(quote), b'=' | b':') {
            return None;
        }
        let end = self.next_in(&QUOTED_STOPS, quote + 1);
        (self.byte(end) == b'"' && end > quote + 1).then_some(Variable::word(quote + 1, end))
    }

    #[inline(always)]
    fn path(&self, slash: usize) -> Option<Variable> {
        if NAME.contains(self.byte_before(slash)) || self.byte(slash + 1).is_ascii_digit() {
            return None;
        }
        Some(Variable::word(slash, self.next_in(&PATH_ENDS, slash)))
    }

    /// The variable that holds the field's first digit.
    #[inline(always)]
    fn around_digit(&self, digit: usize) -> Variable {
        let digits_end = self.run_end(&DIGITS, digit);
        let after = self.byte(digits_end);
        if after == b':'
            && let Some(clock) = self.clock(digit)
        {
            return clock;
        }
        if !NAME.contains(after) && (digit == 0 || !NAME.contains(self.text[digit - 1])) {
            return self.number(digit, digits_end, digits_end);
        }
        if after == b'-' && self.matches(digit, b"0000-00-00") && self.byte(digit + 10) != b'0' {
            return Variable::word(digit, digit + 10);
        }
        let has_fraction = after == b'.' && self.byte(digits_end + 1).is_ascii_digit();
        let number_end =
            if has_fraction { self.run_end(&DIGITS, digits_end + 1) } else { digits_end };
        let (start, end) = self.name_around(digit, number_end);
        if self.is_word(start, digit, number_end, end) {
            Variable::word(start, end)
        } else {
            self.number(digit, digits_end, number_end)
        }
    }

    /// The bounds of the name that holds a number, without punctuation at either end.
    #[inline(always)]
    fn name_around(&self, mut start: usize, number_end: usize) -> (usize, usize) {
        while start > 0 && NAME.contains(self.text[start - 1]) {
            start -= 1;
        }
        while !self.text[start].is_ascii_alphanumeric() {
            start += 1;
        }
        let mut end = self.run_end(&NAME, number_end);
        while !self.text[end - 1].is_ascii_alphanumeric() {
            end -= 1;
        }
        (start, end)
    }

    /// Whether a name is better kept whole than cut at its first number.
    #[inline(always)]
    fn is_word(&self, start: usize, digit: usize, number_end: usize, end: usize) -> bool {
        if start == digit && end == number_end {
            return false;
        }
        let next_digit = self.next_in(&DIGITS, number_end);
        if next_digit < end {
            let is_pair = start == digit
                && self.run_end(&DIGITS, digit) + 1 == next_digit
                && !self.text[number_end].is_ascii_alphabetic()
                && self.run_end(&DIGITS, next_digit) == end;
            return !is_pair;
        }
        let is_hex = end - start >= 4 && self.run_end(&HEX_DIGITS, start) >= end;
        let is_host = self.byte(number_end) == b'.' && end > number_end + 1
            || end > number_end + 4 && self.text[number_end..end].contains(&b'.');
        is_hex || is_host
    }

    /// The integer from `digit` to `point`, or the decimal that goes on to `end`.
    #[inline(always)]
    fn number(&self, digit: usize, point: usize, end: usize) -> Variable {
        let width = point - digit;
        let is_nanoseconds = width == 19 && self.text[digit] == b'1';
        if width > MAX_DIGITS && !is_nanoseconds {
            return Variable::word(digit, point);
        }
        let is_padded = width > 1 && self.text[digit] == b'0';
        let whole = parse_digits(&self.text[digit..], width);
        let fraction = (end - point).saturating_sub(1);
        let (end, form, size) = if is_padded {
            (point, Form::new(Kind::Integer, width - 1), whole)
        } else if fraction == 0 || fraction > 15 || width + fraction > 18 {
            (point, Form::new(Kind::Integer, 0), whole)
        } else {
            let parts = parse_digits(&self.text[point + 1..], fraction);
            (end, Form::new(Kind::Decimal, fraction), whole * POWERS_OF_TEN[fraction] + parts)
        };
        if digit > 0
            && self.text[digit - 1] == b'-'
            && size != 0
            && BEFORE_SIGN.contains(self.byte_before(digit - 1))
        {
            return Variable { start: digit - 1, end, form, number: size.wrapping_neg() };
        }
        Variable { start: digit, end, form, number: size }
    }

    #[inline(always)]
    fn clock(&self, start: usize) -> Option<Variable> {
        if !self.matches(start, b"00:00:00") {
            return None;
        }
        let pair = |at| {
            u64::from(self.text[start + at] & 15) * 10 + u64::from(self.text[start + at + 1] & 15)
        };
        let (hours, minutes, seconds) = (pair(0), pair(3), pair(6));
        let end = start + 8;
        if minutes >= 60 || seconds >= 60 || self.byte(end).is_ascii_digit() {
            return None;
        }
        let number = hours * 3600 + minutes * 60 + seconds;
        if let Some(mark) = FRACTION_MARKS.iter().position(|&mark| mark == self.byte(end)) {
            let digits = self.run_end(&DIGITS, end + 1) - (end + 1);
            if digits == 2 && self.byte(end) == b':' {
                // Of four pairs, the first is a day.
                return None;
            }
            if (1..=MAX_FRACTION).contains(&digits) {
                let fraction = parse_digits(&self.text[end + 1..], digits);
                let form = Form::new(Kind::Clock(mark as u8), digits);
                let number = number * POWERS_OF_TEN[digits] + fraction;
                return Some(Variable { start, end: end + 1 + digits, form, number });
            }
        }
        Some(Variable { start, end, form: Form::new(Kind::Clock(0), 0), number })
    }

    /// Whether the text at `start` is `pattern`, in which a zero stands for any digit.
    #[inline(always)]
    fn matches<const N: usize>(&self, start: usize, pattern: &[u8; N]) -> bool {
        self.text[start..].first_chunk::<N>().is_some_and(|bytes| {
            (0..N).fold(true, |all, at| {
                all & if pattern[at] == b'0' {
                    bytes[at].is_ascii_digit()
                } else {
                    bytes[at] == pattern[at]
                }
            })
        })
    }
}
