//! Predicts a number's digits from its distance to earlier numbers.

use bitwell_codec_api::Result;
use bytemuck::{Pod, Zeroable};

use super::deltas::Deltas;
use super::hash::{self, join};
use super::line::Line;
use super::number::{Number, Reader, Shape};
use super::table::Table;

pub const BASES: usize = 7;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Record {
    value: i64,
    check: u16,
    shape: Shape,
    spare: [u8; 3],
    steps: [i64; 2],
}

#[derive(Clone, Copy, Default)]
struct Base {
    number: Number,
    deltas: u64,
}

pub struct Numbers {
    pub reader: Reader,
    records: Table<Record>,
    deltas: Table<Deltas>,
    /// The present number's field by skeleton, locally, by column and by key.
    names: [u64; 4],
    template: u64,
    step_name: u64,
    bases: [Base; BASES],
    has_bases: bool,
    has_weights: bool,
    /// For each base, the weight of each digit coming next.
    pub weights: [[u64; 10]; BASES],
    /// The size of the latest step of a time.
    pub pace: u64,
    last_step: i64,
}

fn magnitude(step: i64) -> u64 {
    u64::from(64 - step.unsigned_abs().leading_zeros()) * 2 + u64::from(step < 0)
}

impl Numbers {
    pub fn new(bytes: usize) -> Result<Self> {
        Ok(Self {
            reader: Reader::default(),
            records: Table::new(bytes)?,
            deltas: Table::new(bytes)?,
            names: [0; 4],
            template: 0,
            step_name: 0,
            bases: [Base::default(); BASES],
            has_bases: false,
            has_weights: false,
            weights: [[0; 10]; BASES],
            pace: 0,
            last_step: 0,
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.records.grow(shrink);
        self.deltas.grow(shrink.saturating_sub(2));
    }

    pub fn held(&self) -> usize {
        self.records.held() + self.deltas.held()
    }

    #[inline(always)]
    fn record(&self, name: u64) -> Option<Record> {
        Some(*self.records.at(name)).filter(|record| record.check == hash::check(name))
    }

    #[inline(always)]
    fn name_field(&mut self, line: &Line) {
        let form = line.token.form;
        let field = join(line.skeleton, form);
        self.names = [
            field,
            join(!line.local, form),
            join(join(1, line.column), form),
            join(join(line.column, form), line.key),
        ];
        self.template = line.templates[0];
    }

    #[inline(always)]
    fn choose_bases(&mut self) {
        let [field, local, column, keyed] = self.names;
        let in_column = self.record(column);
        let own = self.record(field).or(self.record(local)).or(in_column).unwrap_or_default();
        let alike = self.record(join(2, own.shape.id())).unwrap_or_default();
        let keyed = self.record(keyed).unwrap_or_default();
        self.step_name = join(join(join(field, own.steps[0] as u64), 0), self.template);
        let step = self.record(self.step_name).map_or(own.steps[1], |record| record.steps[0]);
        let base = |record: Record, step: i64, deltas: u64| Base {
            number: Number { value: record.value + step, shape: record.shape },
            deltas,
        };
        self.bases = [
            base(own, 0, local),
            base(own, 0, join(field, self.template)),
            base(own, 0, join(join(local, magnitude(own.steps[0])), magnitude(own.steps[1]) / 8)),
            base(own, step, local),
            base(alike, 0, field),
            base(keyed, 0, local),
            base(in_column.unwrap_or_default(), 0, join(column, self.pace)),
        ];
        for (index, base) in self.bases.iter_mut().enumerate() {
            base.deltas = join(base.deltas, index as u64);
        }
        self.has_bases = true;
    }

    /// Fills in [`Self::weights`], once for each byte.
    #[inline(always)]
    pub fn weigh_digits(&mut self, line: &Line) {
        if std::mem::replace(&mut self.has_weights, true) {
            return;
        }
        if self.reader.is_outside() {
            self.name_field(line);
        }
        if !self.has_bases {
            self.choose_bases();
        }
        for (base, weights) in self.bases.iter().zip(&mut self.weights) {
            let deltas = self.deltas.at(base.deltas);
            *weights = [0; 10];
            if let Some((least, step)) = self.reader.next_digit(base.number.shape)
                && deltas.check == hash::check(base.deltas)
            {
                let mut edge = least - base.number.value;
                let mut below = deltas.weight_below(edge);
                for weight in &mut weights[..self.reader.next_radix(base.number.shape)] {
                    edge += step;
                    let next = deltas.weight_below(edge);
                    (*weight, below) = (next - below, next);
                }
            }
        }
    }

    /// Reads `byte`, before `line` does.
    #[inline(always)]
    pub fn push(&mut self, byte: u8, line: &mut Line) {
        self.has_weights = false;
        if self.reader.is_outside() {
            if !byte.is_ascii_digit() {
                self.has_bases = false;
                return;
            }
            self.name_field(line);
        }
        if let Some(number) = self.reader.push(byte) {
            line.token.measures |= number.shape.groups > 0
                || number.shape.fraction > 0
                    && !matches!(byte, b'.')
                    && line.token.form == join(join(join(0, 0), 46), 0);
            if self.has_bases {
                self.learn(number);
            } else if number.shape.groups > 0 {
                self.pace = 0;
            }
        }
        self.has_bases &= !self.reader.is_outside();
    }

    #[inline(always)]
    fn learn(&mut self, mut number: Number) {
        for base in &self.bases {
            if let Some(value) = number.in_units_of(base.number.shape)
                && base.number.shape.lead > 0
            {
                let deltas = self.deltas.at_mut(base.deltas);
                if deltas.check != hash::check(base.deltas) {
                    *deltas = Deltas::zeroed();
                    deltas.check = hash::check(base.deltas);
                }
                deltas.learn(value - base.number.value);
            }
        }
        let own = self.bases[0].number;
        if (1..own.shape.fraction).contains(&number.shape.fraction)
            && number.shape.groups > 0
            && let Some(value) = number.in_units_of(own.shape)
        {
            number =
                Number { value, shape: Shape { fraction: own.shape.fraction, ..number.shape } };
        }
        let step = number.value - own.value;
        if number.shape.groups > 0 || number.shape.lead >= 10 {
            self.pace = magnitude(step);
            self.last_step = step;
        }
        let [field, local, column, keyed] = self.names;
        for name in [field, local, column, keyed, join(2, number.shape.id())] {
            let steps =
                self.record(name).map_or([0; 2], |old| [number.value - old.value, old.steps[0]]);
            *self.records.at_mut(name) = Record {
                value: number.value,
                check: hash::check(name),
                shape: number.shape,
                spare: [0; 3],
                steps,
            };
        }
        *self.records.at_mut(self.step_name) =
            Record { check: hash::check(self.step_name), steps: [step, 0], ..Record::default() };
    }
}
