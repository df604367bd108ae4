//! Reads numbers and clock times, but only those that their form writes back exactly.

use crate::simd::byte_set::DIGITS;
use crate::simd::{Kernel, WINDOW};
use crate::text::form::{CLOCK_STYLES, Form, Kind, MAX_FRACTION, POWERS_OF_TEN};

/// How many bytes must be readable from a number's start.
pub const REACH: usize = WINDOW + 16;
/// The most digits of an integer, unless it is a time in nanoseconds. Longer ones are mostly ids.
const MAX_DIGITS: usize = 16;
/// The most digits of a decimal, on both sides of its point.
const MAX_DECIMAL_DIGITS: usize = 18;
/// Where `hh:mm:ss` has digits, and the byte after it has none.
const CLOCK_DIGITS: u32 = 0b0_1101_1011;
/// The same for `yyyy-mm-dd`.
const DATE_DIGITS: u32 = 0b011_0110_1111;
pub const DATE_LEN: usize = 10;
const CLOCK_LEN: usize = 8;

/// Text that may start with a number.
#[derive(Clone, Copy)]
pub struct Digits<'a> {
    pub window: &'a [u8; REACH],
    /// A bit for each of the first [`WINDOW`] bytes that is a digit.
    pub digits: u32,
}

impl<'a> Digits<'a> {
    #[inline(always)]
    pub fn new(kernel: impl Kernel, window: &'a [u8; REACH]) -> Self {
        Self {
            window,
            digits: window.first_chunk().map_or(
                0,
                #[inline(always)]
                |start| kernel.members(start, &DIGITS),
            ),
        }
    }

    /// Whether the text starts with `yyyy-mm-dd`.
    #[inline(always)]
    pub fn is_date(self) -> bool {
        self.digits & 0x7FF == DATE_DIGITS && self.window[4] == b'-' && self.window[7] == b'-'
    }

    /// How many digits there are from `at` on.
    #[inline(always)]
    pub fn run(self, at: usize) -> usize {
        (u64::from(self.digits) >> at).trailing_ones() as usize
    }

    /// The length and value of the number, if it has this `form`.
    #[inline(always)]
    pub fn read(self, form: Form) -> Option<(usize, u64)> {
        let (width, digits) = (self.run(0), form.digits());
        let is_plain = (width == 1) | (self.window[0] != b'0') & (width > 0);
        match form.kind() {
            Kind::Integer => {
                let fits = width <= MAX_DIGITS || width == 19 && self.window[0] == b'1';
                let is_exact = if digits == 0 { is_plain } else { width == digits + 1 };
                (fits && is_exact).then(
                    #[inline(always)]
                    || (width, self.value(0, width)),
                )
            }
            Kind::Decimal => {
                let fits = digits > 0 && width + digits <= MAX_DECIMAL_DIGITS;
                (is_plain && fits && self.window[width] == b'.' && self.run(width + 1) == digits)
                    .then(
                        #[inline(always)]
                        || self.with_fraction(self.value(0, width), width, digits),
                    )
            }
            Kind::Clock(style) => {
                let (separator, mark) = CLOCK_STYLES[usize::from(style)];
                let (seconds, is_marked) =
                    (self.seconds(separator)?, self.window[CLOCK_LEN] == mark);
                if digits == 0 {
                    return (!matches!(self.window[CLOCK_LEN], b'.' | b',')
                        || self.run(CLOCK_LEN + 1) == 0)
                        .then_some((CLOCK_LEN, seconds));
                }
                (is_marked && self.run(CLOCK_LEN + 1) == digits).then(
                    #[inline(always)]
                    || self.with_fraction(seconds, CLOCK_LEN, digits),
                )
            }
            _ => None,
        }
    }

    /// The form that the text would have as a clock time, if it looks like one.
    #[inline(always)]
    pub fn clock_form(self) -> Option<Form> {
        let marks = (self.window[2], self.window[CLOCK_LEN]);
        let style = CLOCK_STYLES.iter().position(|&style| style == marks);
        match (marks, style, self.run(CLOCK_LEN + 1)) {
            // Of four pairs, the first is a day. With dots, a short fraction makes an address.
            ((b':', b':'), _, 2) | ((b'.', _), _, ..=3) => None,
            (_, Some(style), digits @ 1..=MAX_FRACTION) => {
                Some(Form::new(Kind::Clock(style as u8), digits))
            }
            _ => Some(Form::new(Kind::Clock(0), 0)),
        }
    }

    #[inline(always)]
    fn seconds(self, separator: u8) -> Option<u64> {
        let window = self.window;
        if self.digits & 0x1FF != CLOCK_DIGITS || window[2] != separator || window[5] != separator {
            return None;
        }
        let ones = self.eight_bytes(0) & 0x0F0F_000F_0F00_0F0F;
        let pairs = ones * 10 + (ones >> 8);
        let (hours, minutes, seconds) = (pairs & 255, pairs >> 24 & 255, pairs >> 48 & 255);
        (minutes < 60 && seconds < 60).then_some(hours * 3600 + minutes * 60 + seconds)
    }

    /// The length and value of `whole` followed by a mark at `point` and `digits` digits.
    #[inline(always)]
    fn with_fraction(self, whole: u64, point: usize, digits: usize) -> (usize, u64) {
        (point + 1 + digits, whole * POWERS_OF_TEN[digits] + self.value(point + 1, digits))
    }

    /// The value of the `count` digits at `at`. There are 1 to 19.
    #[inline(always)]
    fn value(self, mut at: usize, count: usize) -> u64 {
        let (end, first) = (at + count, (count - 1) % 8 + 1);
        let mut value = eight_digits(self.eight_bytes(at) << (64 - 8 * first));
        at += first;
        while at < end {
            value = value * POWERS_OF_TEN[8] + eight_digits(self.eight_bytes(at));
            at += 8;
        }
        value
    }

    #[inline(always)]
    fn eight_bytes(self, at: usize) -> u64 {
        self.window[at % WINDOW..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
    }
}

/// The value of eight digits, the first lowest. Each step joins every pair of groups at once.
#[inline(always)]
fn eight_digits(text: u64) -> u64 {
    let twos = (text & 0x0F0F_0F0F_0F0F_0F0F).wrapping_mul(10 << 8 | 1) >> 8;
    let fours = (twos & 0x00FF_00FF_00FF_00FF).wrapping_mul(100 << 16 | 1) >> 16;
    (fours & 0x0000_FFFF_0000_FFFF).wrapping_mul(10_000 << 32 | 1) >> 32
}
