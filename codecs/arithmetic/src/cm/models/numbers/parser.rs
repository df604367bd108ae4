//! Reads numbers and times of day as their bytes go by.
//!
//! A number is digits, then any `:dd` groups in base 60, then perhaps a fraction. Its value counts
//! units of its last digit.

use bytemuck::{Pod, Zeroable};

/// Longer numbers are not read. This many digits fit an `i64`, as does any difference.
const MOST_DIGITS: u8 = 18;

static POWERS: [i64; MOST_DIGITS as usize + 1] = {
    let mut table = [1; _];
    let mut digits = 1;
    while digits < table.len() {
        table[digits] = 10 * table[digits - 1];
        digits += 1;
    }
    table
};

/// How a number is written.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Shape {
    /// The digits before any group or fraction; 0 for no number.
    pub lead: u8,
    pub groups: u8,
    pub fraction: u8,
}

impl Shape {
    pub fn id(self) -> u64 {
        u64::from_le_bytes([self.lead, self.groups, self.fraction, 0, 0, 0, 0, 0])
    }

    fn digits(self) -> u8 {
        self.lead + 2 * self.groups + self.fraction
    }

    /// What a unit is worth after `groups` groups.
    fn scale(self, groups: u8) -> i64 {
        (groups..self.groups).fold(power(self.fraction), |scale, _| scale * 60)
    }
}

#[inline(always)]
fn power(digits: u8) -> i64 {
    POWERS[usize::from(digits)]
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Number {
    pub value: i64,
    pub shape: Shape,
}

impl Number {
    /// The value in the units of `shape`, if it is the same kind of number and fits.
    #[inline(always)]
    pub fn in_units_of(self, shape: Shape) -> Option<i64> {
        let fits = Shape { fraction: shape.fraction, ..self.shape }.digits() <= MOST_DIGITS;
        (fits && self.shape.groups == shape.groups).then(|| {
            match shape.fraction.checked_sub(self.shape.fraction) {
                Some(more) => self.value * power(more),
                None => self.value / power(self.shape.fraction - shape.fraction),
            }
        })
    }

    /// A time whose fraction has lost its trailing zeros gets them back, as many as `shape` has.
    #[inline(always)]
    pub fn padded_like(self, shape: Shape) -> Self {
        let trimmed = self.shape.groups > 0 && (1..shape.fraction).contains(&self.shape.fraction);
        match self.in_units_of(shape) {
            Some(value) if trimmed => {
                Self { value, shape: Shape { fraction: shape.fraction, ..self.shape } }
            }
            _ => self,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Part {
    #[default]
    Outside,
    Lead,
    Group,
    Fraction,
    TooLong,
}

#[derive(Clone, Copy, Default)]
pub struct NumberParser {
    part: Part,
    /// The parts before the present one.
    before: Number,
    value: i64,
    digits: u8,
}

impl NumberParser {
    /// Whether a digit would start a new number.
    #[inline(always)]
    pub fn is_outside(&self) -> bool {
        self.part == Part::Outside
    }

    /// Names the next byte's place within the number.
    #[inline(always)]
    pub fn place(&self) -> u64 {
        (self.part as u64) << 16 | u64::from(self.before.shape.groups) << 8 | u64::from(self.digits)
    }

    /// Reads a byte, and returns the number that it ends.
    #[inline(always)]
    pub fn push(&mut self, byte: u8) -> Option<Number> {
        if byte.is_ascii_digit() {
            if self.before.shape.digits() + self.digits + 1 >= MOST_DIGITS {
                self.part = Part::TooLong;
                return None;
            }
            self.part = match self.part {
                Part::Outside => Part::Lead,
                Part::Group if self.digits == 2 => Part::Fraction,
                part => part,
            };
            self.value = self.value * 10 + i64::from(byte - b'0');
            self.digits += 1;
            return None;
        }
        if self.is_outside() {
            return None;
        }
        let number = self.so_far();
        let part = match (byte, self.part) {
            _ if self.digits == 0 => Part::Outside,
            (b':', Part::Lead | Part::Group) => Part::Group,
            (b'.', Part::Lead) | (b'.' | b',', Part::Group) => Part::Fraction,
            _ => Part::Outside,
        };
        if part == Part::Outside {
            return (std::mem::take(self).part != Part::TooLong).then_some(number);
        }
        *self = Self { part, before: number, value: 0, digits: 0 };
        None
    }

    #[inline(always)]
    fn so_far(&self) -> Number {
        let Number { value, mut shape } = self.before;
        let radix = match self.part {
            _ if self.digits == 0 => 1,
            Part::Group => {
                shape.groups += 1;
                60
            }
            Part::Fraction => {
                shape.fraction = self.digits;
                power(self.digits)
            }
            _ => {
                shape.lead = self.digits;
                1
            }
        };
        Number { value: value * radix + self.value, shape }
    }

    /// If the number turns out to have `shape` and a digit comes next: the least value that it
    /// can have, and what each step of that digit adds.
    #[inline(always)]
    pub fn next_digit(&self, shape: Shape) -> Option<(i64, i64)> {
        let read = self.before.shape;
        if (Shape { lead: read.lead.max(shape.lead), ..shape }).digits() > MOST_DIGITS {
            return None;
        }
        let (before, width, scale) = match self.part {
            Part::Outside | Part::Lead => (0, shape.lead, shape.scale(0)),
            Part::Group if read.groups < shape.groups => (60, 2, shape.scale(read.groups + 1)),
            Part::Group | Part::Fraction if read.groups == shape.groups => {
                (power(shape.fraction), shape.fraction, 1)
            }
            _ => return None,
        };
        let step = power(width.checked_sub(self.digits + 1)?) * scale;
        Some((self.before.value * before * scale + self.value * 10 * step, step))
    }

    /// How many values that digit can have: six if it counts tens of minutes or seconds.
    #[inline(always)]
    pub fn next_radix(&self, shape: Shape) -> usize {
        if self.part == Part::Group && self.digits == 0 && self.before.shape.groups < shape.groups {
            6
        } else {
            10
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Vec<i64> {
        let mut reader = NumberParser::default();
        text.bytes().filter_map(|byte| reader.push(byte)).map(|number| number.value).collect()
    }

    #[test]
    fn times_are_read_in_base_60_and_fractions_in_units_of_their_last_digit() {
        assert_eq!(read("01:02:03,045 7.50 10.0.0.1 "), [3_723_045, 750, 100, 1]);
    }

    #[test]
    fn a_number_that_would_overflow_is_skipped() {
        assert_eq!(read("99999999999999999999 1:1:1:1:1:1:1:1:1:1 5 "), [5]);
    }
}
