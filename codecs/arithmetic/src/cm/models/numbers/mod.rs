//! Predicts a number's digits from its distance to earlier numbers, its *bases*.
//!
//! The bases are the field's last number (three times, each with its own record of differences),
//! that number plus the step that followed last time, the last number of the same shape anywhere,
//! the column's last on a line with the same key, and the column's last on any line.

mod deltas;
pub mod digits;
mod parser;

use bitwell_codec_api::Result;
use bytemuck::{Pod, Zeroable};

use crate::cm::kernel::Kernel;
use crate::cm::models::line::Line;
use crate::cm::storage::hash::{self, join};
use crate::cm::storage::table::Table;
use deltas::Deltas;
use digits::{BASES, BaseLogOdds, Digits, Intervals};
use parser::{Number, NumberParser, Shape};

/// A number with this many digits is taken for a time, like one in base 60.
const EPOCH_DIGITS: u8 = 10;

/// The last number under some name.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct LastNumber {
    value: i64,
    /// The last two differences, the latest first.
    steps: [i64; 2],
    check: u16,
    shape: Shape,
    spare: [u8; 3],
}

/// The names that the present number goes by.
#[derive(Clone, Copy, Default)]
struct ContextKeys {
    field: u64,
    local: u64,
    column: u64,
    keyed: u64,
    /// The field, after the previous line's template.
    after_template: u64,
}

impl ContextKeys {
    #[inline(always)]
    fn of(line: &Line) -> Self {
        let form = line.token.form;
        let field = join(line.skeleton, form);
        let column = join(join(1, line.column), form);
        Self {
            field,
            local: join(!line.local, form),
            column,
            keyed: join(column, line.key),
            after_template: join(field, line.templates[0]),
        }
    }

    /// The name of the step that comes after `step`.
    #[inline(always)]
    fn after(self, step: i64) -> u64 {
        join(self.after_template, step as u64)
    }
}

#[inline(always)]
fn shape_name(shape: Shape) -> u64 {
    join(2, shape.id())
}

/// The length and the sign of a step.
#[inline(always)]
fn magnitude(step: i64) -> u64 {
    u64::from(64 - step.unsigned_abs().leading_zeros()) * 2 + u64::from(step < 0)
}

#[derive(Clone, Copy, Default)]
struct Base {
    number: Number,
    /// Names the record of differences from it.
    deltas: u64,
}

pub struct Numbers {
    pub reader: NumberParser,
    records: Table<LastNumber>,
    deltas: Table<Deltas>,
    names: ContextKeys,
    /// The field's record before the present number.
    own: LastNumber,
    /// Chosen at the first decision about one of the number's digits, if there is any.
    bases: [Base; BASES],
    has_bases: bool,
    /// Laid out at the first such decision about each byte.
    digits: Digits,
    has_digits: bool,
    /// The magnitude of the latest step of a time.
    pub pace: u64,
}

impl Numbers {
    pub fn new(record_bytes: usize, delta_bytes: usize) -> Result<Self> {
        Ok(Self {
            reader: NumberParser::default(),
            records: Table::new(record_bytes)?,
            deltas: Table::new(delta_bytes)?,
            names: ContextKeys::default(),
            own: LastNumber::default(),
            bases: [Base::default(); _],
            has_bases: false,
            digits: Digits::default(),
            has_digits: false,
            pace: 0,
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.records.grow(shrink);
        // Its entries are large, and even a short run needs many.
        self.deltas.grow(shrink.saturating_sub(2));
    }

    pub fn memory_used(&self) -> usize {
        self.records.memory_used() + self.deltas.memory_used()
    }

    /// What the bases say of the digits in the mask `asked`, against the rest of those in `open`.
    #[inline(always)]
    pub fn odds(&mut self, kernel: impl Kernel, line: &Line, asked: u16, open: u16) -> BaseLogOdds {
        if !std::mem::replace(&mut self.has_bases, true) {
            if self.reader.is_outside() {
                self.names = ContextKeys::of(line);
            }
            self.choose_bases();
        }
        if !std::mem::replace(&mut self.has_digits, true) {
            self.lay_out_digits();
        }
        self.digits.odds(kernel, &self.deltas, asked, open)
    }

    /// Reads `byte`, before `line` does.
    #[inline(always)]
    pub fn push(&mut self, byte: u8, line: &mut Line) {
        self.has_digits = false;
        if self.reader.is_outside() {
            if !byte.is_ascii_digit() {
                self.has_bases = false;
                return;
            }
            self.names = ContextKeys::of(line);
        }
        if let Some(number) = self.reader.push(byte) {
            let lone_decimal = [0, b'.'.into(), 0].into_iter().fold(0, join);
            line.token.measures |=
                number.shape.groups > 0 || line.token.form == lone_decimal && byte != b'.';
            if self.has_bases {
                self.learn(number);
            } else if number.shape.groups > 0 {
                self.pace = 0;
            }
        }
        self.has_bases &= !self.reader.is_outside();
    }

    #[inline(always)]
    fn record(&self, name: u64) -> Option<LastNumber> {
        Some(*self.records.at(name)).filter(|record| record.check == hash::check(name))
    }

    #[inline(always)]
    fn choose_bases(&mut self) {
        let ContextKeys { field, local, column, keyed, after_template } = self.names;
        let in_column = self.record(column).unwrap_or_default();
        let own = self.record(field).or(self.record(local)).unwrap_or(in_column);
        let [latest, earlier] = own.steps;
        let step = self.record(self.names.after(latest)).map_or(earlier, |record| record.steps[0]);
        let base = |record: LastNumber, step: i64, deltas: u64| Base {
            number: Number { value: record.value + step, shape: record.shape },
            deltas,
        };
        self.own = own;
        self.bases = [
            base(own, 0, local),
            base(own, 0, after_template),
            base(own, 0, join(join(local, magnitude(latest)), magnitude(earlier) / 8)),
            base(own, step, local),
            base(self.record(shape_name(own.shape)).unwrap_or_default(), 0, field),
            base(self.record(keyed).unwrap_or_default(), 0, local),
            base(in_column, 0, join(column, self.pace)),
        ];
        for (index, base) in self.bases.iter_mut().enumerate() {
            base.deltas = join(base.deltas, index as u64);
            self.deltas.prefetch(base.deltas);
        }
    }

    #[inline(always)]
    fn lay_out_digits(&mut self) {
        self.digits.clear();
        for (index, &Base { number, deltas: name }) in self.bases.iter().enumerate() {
            let deltas = self.deltas.at(name);
            if let Some((least, step)) = self.reader.next_digit(number.shape)
                && deltas.check == hash::check(name)
            {
                let radix = self.reader.next_radix(number.shape);
                let intervals =
                    Intervals { deltas: name, least: least - number.value, step, radix };
                self.digits.add(index, intervals, deltas);
            }
        }
    }

    #[inline(always)]
    fn learn(&mut self, number: Number) {
        for base in self.bases.iter().filter(|base| base.number.shape.lead > 0) {
            if let Some(value) = number.in_units_of(base.number.shape) {
                let deltas = self.deltas.at_mut(base.deltas);
                if deltas.check != hash::check(base.deltas) {
                    *deltas = Deltas::zeroed();
                    deltas.check = hash::check(base.deltas);
                }
                deltas.learn(value - base.number.value);
            }
        }
        let Number { value, shape } = number.padded_like(self.own.shape);
        let step = value - self.own.value;
        if shape.groups > 0 || shape.lead >= EPOCH_DIGITS {
            self.pace = magnitude(step);
        }
        let ContextKeys { field, local, column, keyed, .. } = self.names;
        for name in [field, local, column, keyed, shape_name(shape)] {
            let steps = self.record(name).map_or([0; 2], |old| [value - old.value, old.steps[0]]);
            *self.records.at_mut(name) =
                LastNumber { value, steps, check: hash::check(name), shape, spare: [0; 3] };
        }
        let name = self.names.after(self.own.steps[0]);
        *self.records.at_mut(name) =
            LastNumber { check: hash::check(name), steps: [step, 0], ..LastNumber::default() };
    }
}
