//! Finds where a field's literal ends and what kind of variable follows.

use super::field::Field;
use super::numeral::{DATE_LEN, Digits, REACH};
use crate::simd::Kernel;
use crate::simd::byte_set::{ALPHANUMERIC, ByteSet, DIGITS, HEX_DIGITS, NAME};
use crate::text::form::{Form, Kind, MAX_FORM_DIGITS};
use crate::text::store::MAX_TEXT;

/// Bytes at which a literal may end.
const STOPS: ByteSet = DIGITS.and(b"\n\"/");
/// Bytes that keep a quoted string from being one word, and the quote that ends it.
const QUOTED_STOPS: ByteSet = DIGITS.and(b"\n\"");
const BASE64: ByteSet = ALPHANUMERIC.and(b"+/=");
/// A quoted string of base64 this long is one word.
const LONG_BASE64: usize = 20;
const PATH_ENDS: ByteSet = ByteSet::of(b"\n\r\t \"'<>()[]{},;:|\\");
/// After these, a dash is a minus sign.
const BEFORE_SIGN: ByteSet = ByteSet::of(b" \t=:,([");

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

/// The first field of `text`, which comes after the byte `before`.
#[inline(always)]
pub fn first_field<K: Kernel>(kernel: K, text: &[u8], before: u8) -> Field<'_> {
    let view = FieldWindow { kernel, text: &text[..text.len().min(MAX_TEXT)], before };
    let Variable { start, end, form, number } = view.first_variable();
    Field {
        text,
        literal_len: start,
        variable_len: end - start,
        form,
        number,
        is_expected: false,
        is_by_rule: true,
    }
}

/// As much text as one field may take.
struct FieldWindow<'a, K> {
    kernel: K,
    text: &'a [u8],
    /// The byte before the text.
    before: u8,
}

impl<K: Kernel> FieldWindow<'_, K> {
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

    /// The value in `key="value"`, `"key":"value"` or `key "value"`, if it has no digits or is
    /// base64.
    #[inline(always)]
    fn quoted(&self, quote: usize) -> Option<Variable> {
        if !matches!(self.byte_before(quote), b'=' | b':' | b' ') {
            return None;
        }
        let mut end = self.run_end(&BASE64, quote + 1);
        if end <= quote + LONG_BASE64 || self.byte(end) != b'"' {
            end = self.next_in(&QUOTED_STOPS, quote + 1);
        }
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
        let mut padded;
        let window = match self.text[digit..].first_chunk() {
            Some(window) => window,
            None => {
                padded = [0; REACH];
                padded[..self.text.len() - digit].copy_from_slice(&self.text[digit..]);
                &padded
            }
        };
        let digits = Digits::new(self.kernel, window);
        let digits_end = digit + digits.run(0);
        let after = self.byte(digits_end);
        if digits_end == digit + 2
            && let Some(form) = digits.clock_form()
            && let Some((len, number)) = digits.read(form)
        {
            return Variable { start: digit, end: digit + len, form, number };
        }
        if !NAME.contains(after) && (digit == 0 || !NAME.contains(self.text[digit - 1])) {
            return self.number(digits, digit, 0);
        }
        if digits.is_date() {
            return Variable::word(digit, digit + DATE_LEN);
        }
        let has_fraction = after == b'.' && self.byte(digits_end + 1).is_ascii_digit();
        let number_end =
            if has_fraction { self.run_end(&DIGITS, digits_end + 1) } else { digits_end };
        let (start, end) = self.name_around(digit, number_end);
        if self.is_word(start, digit, number_end, end) {
            Variable::word(start, end)
        } else {
            self.number(digits, digit, (number_end - digits_end).saturating_sub(1))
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

    /// The integer at `digit`, or the decimal if it has `fraction` digits after a point.
    #[inline(always)]
    fn number(&self, digits: Digits, digit: usize, fraction: usize) -> Variable {
        let width = digits.run(0);
        let padding = if self.text[digit] == b'0' { (width - 1).min(MAX_FORM_DIGITS) } else { 0 };
        let mut form = Form::new(Kind::Decimal, fraction.min(MAX_FORM_DIGITS));
        let mut read = if fraction > 0 { digits.read(form) } else { None };
        if read.is_none() {
            form = Form::new(Kind::Integer, padding);
            read = digits.read(form);
        }
        let Some((len, size)) = read else {
            return Variable::word(digit, self.run_end(&DIGITS, digit));
        };
        let is_negative = digit > 0
            && self.text[digit - 1] == b'-'
            && size != 0
            && BEFORE_SIGN.contains(self.byte_before(digit - 1));
        let number = if is_negative { size.wrapping_neg() } else { size };
        Variable { start: digit - usize::from(is_negative), end: digit + len, form, number }
    }
}
