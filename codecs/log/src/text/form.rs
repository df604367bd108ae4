//! The ways in which a field can end, and how each is written back as text.

/// The most digits after a clock's seconds.
pub const MAX_FRACTION: usize = 9;
/// The most digits that a form can count.
pub const MAX_FORM_DIGITS: usize = 15;
/// The styles of clock time: what parts the hours, minutes and seconds, and what opens a fraction.
pub const CLOCK_STYLES: [(u8, u8); 4] = [(b':', b'.'), (b':', b','), (b':', b':'), (b'.', b'.')];
/// How many codes of [`Kind`] there are.
pub const KINDS: usize = 5 + CLOCK_STYLES.len();
/// Room for any value in any form, and for the bytes that writing it spoils.
pub const RENDERING_ROOM: usize = 40;

/// `10^n` for each `n` that fits.
pub const POWERS_OF_TEN: [u64; 20] = {
    let mut powers = [1; 20];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// What follows a literal, packed in a byte: a [`Kind`] and a count of digits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Form(pub u8);

/// The high nibble of a [`Form`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Nothing: the literal was cut short.
    Nothing,
    /// A newline.
    LineEnd,
    /// A variable kept as text.
    Word,
    /// A signed integer, padded with zeros to one more than the form's digits.
    Integer,
    /// A signed number with the form's digits after a point, valued without the point.
    Decimal,
    /// `hh:mm:ss` and the form's digits of a fraction, valued in units of the last digit. The
    /// index is into [`CLOCK_STYLES`].
    Clock(u8),
}

impl Form {
    pub const NOTHING: Self = Self::new(Kind::Nothing, 0);
    pub const LINE_END: Self = Self::new(Kind::LineEnd, 0);
    pub const WORD: Self = Self::new(Kind::Word, 0);

    #[inline(always)]
    pub const fn new(kind: Kind, digits: usize) -> Self {
        let kind = match kind {
            Kind::Nothing => 0,
            Kind::LineEnd => 1,
            Kind::Word => 2,
            Kind::Integer => 3,
            Kind::Decimal => 4,
            Kind::Clock(style) => 5 + style,
        };
        Self(kind << 4 | digits as u8)
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        match self.0 >> 4 {
            0 => Kind::Nothing,
            1 => Kind::LineEnd,
            2 => Kind::Word,
            3 => Kind::Integer,
            4 => Kind::Decimal,
            kind => Kind::Clock((kind - 5) % CLOCK_STYLES.len() as u8),
        }
    }

    #[inline(always)]
    pub fn digits(self) -> usize {
        usize::from(self.0 & 15)
    }

    #[inline(always)]
    pub fn is_numeric(self) -> bool {
        self.0 >= Self::new(Kind::Integer, 0).0
    }

    #[inline(always)]
    pub fn is_clock(self) -> bool {
        self.0 >= Self::new(Kind::Clock(0), 0).0
    }

    /// `value`, which has the form `from`, in units of this form's last digit.
    #[inline(always)]
    pub fn rescale(self, from: Self, value: u64) -> u64 {
        let fraction = |form: Self| if form.kind() == Kind::Integer { 0 } else { form.digits() };
        if self == from {
            return value;
        }
        match fraction(self).checked_sub(fraction(from)) {
            Some(more) => value.wrapping_mul(POWERS_OF_TEN[more]),
            None => (value as i64 / POWERS_OF_TEN[fraction(from) - fraction(self)] as i64) as u64,
        }
    }

    /// Writes `value` in this numeric form at the start of `text`, and returns its length.
    #[inline(always)]
    pub fn render(self, value: u64, text: &mut [u8; RENDERING_ROOM]) -> usize {
        let digits = self.digits();
        if let Kind::Clock(style) = self.kind() {
            let (separator, mark) = CLOCK_STYLES[usize::from(style)];
            let (seconds, fraction) =
                (value / POWERS_OF_TEN[digits], value % POWERS_OF_TEN[digits]);
            let seconds = seconds as u32;
            let spaced = seconds / 3600 % 100 * 1_000_000 + seconds / 60 % 60 * 1000 + seconds % 60;
            text[..8].copy_from_slice(&eight_digits(spaced).to_le_bytes());
            (text[2], text[5]) = (separator, separator);
            if digits == 0 {
                return 8;
            }
            text[8] = mark;
            return write_digits(text, 9, fraction, digits);
        }
        text[0] = b'-';
        let (start, size) = (usize::from((value as i64) < 0), (value as i64).unsigned_abs());
        if self.kind() == Kind::Integer {
            return write_digits(text, start, size, width(size).max(digits + 1));
        }
        let (whole, fraction) = (size / POWERS_OF_TEN[digits], size % POWERS_OF_TEN[digits]);
        let point = write_digits(text, start, whole, width(whole));
        text[point] = b'.';
        write_digits(text, point + 1, fraction, digits.max(1))
    }
}

/// How many digits `value` has.
#[inline(always)]
fn width(value: u64) -> usize {
    // 1233 / 4096 is just under log10(2).
    let nearly = (((value | 1).ilog2() as usize + 1) * 1233) >> 12;
    nearly + usize::from(value | 1 >= POWERS_OF_TEN[nearly])
}

/// Writes `value` as `count` digits at `at`, and returns their end. Up to 7 more bytes are spoilt.
#[inline(always)]
fn write_digits(text: &mut [u8], mut at: usize, mut value: u64, mut count: usize) -> usize {
    let mut write = |group: u64, count: usize| {
        let digits = eight_digits(group as u32) >> (64 - 8 * count);
        text[at..at + 8].copy_from_slice(&digits.to_le_bytes());
        at += count;
    };
    for lower in [16, 8] {
        if count > lower {
            write(value / POWERS_OF_TEN[lower], count - lower);
            (value, count) = (value % POWERS_OF_TEN[lower], lower);
        }
    }
    write(value, count);
    at
}

/// The ASCII digits of a value below `10^8`, first digit lowest. Each step halves every group of
/// digits at once, dividing by multiplication.
#[inline(always)]
fn eight_digits(value: u32) -> u64 {
    let fours = u64::from(value / 10_000) | u64::from(value % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x0000_007F_0000_007F;
    let twos = hundreds | (fours - hundreds * 100) << 16;
    let tens = (twos * 103) >> 10 & 0x000F_000F_000F_000F;
    tens | (twos - tens * 10) << 8 | u64::from_le_bytes([b'0'; 8])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rendered(form: Form, value: i64) -> String {
        let mut room = [0; RENDERING_ROOM];
        let len = form.render(value as u64, &mut room);
        String::from_utf8_lossy(&room[..len]).into_owned()
    }

    #[test]
    fn each_kind_is_written_as_documented() {
        assert_eq!(rendered(Form::new(Kind::Integer, 0), i64::MIN), "-9223372036854775808");
        assert_eq!(rendered(Form::new(Kind::Integer, 2), 7), "007");
        assert_eq!(rendered(Form::new(Kind::Decimal, 3), -50), "-0.050");
        assert_eq!(rendered(Form::new(Kind::Clock(0), 0), 21_980), "06:06:20");
        assert_eq!(rendered(Form::new(Kind::Clock(1), 3), 86_399_004), "23:59:59,004");
        assert_eq!(rendered(Form::new(Kind::Clock(3), 6), 61_000_002), "00.01.01.000002");
    }

    #[test]
    fn any_value_fits_its_room_in_any_form_that_damage_can_give() {
        for form in (0..=u8::MAX).map(Form).filter(|form| form.is_numeric()) {
            for value in [0, 1, -1, i64::MIN, i64::MAX, 99_999_999, 100_000_000] {
                assert!((1..=RENDERING_ROOM).contains(&rendered(form, value).len()));
            }
        }
    }
}
