//! What each field of a line held before, and so where its next value may be copied from.

use bitwell_codec_api::Result;
use bytemuck::{Pod, Zeroable};

use super::hash::{self, join};
use super::history::{Echo, History};
use super::kernel::Kernel;
use super::line::Line;
use super::table::Table;

pub const COPIES: usize = 4;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Field {
    check: u16,
    /// How often, out of 255, its value differs from the last, is known, and has a digit.
    changes: u8,
    known: u8,
    digits: u8,
    source_trust: u8,
    keyed_trust: u8,
    spare: u8,
    value: u32,
    start: u32,
    source: u32,
    keyed_source: u32,
    more: [u32; 2],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Note {
    check: u32,
    value: u32,
}

pub struct Fields {
    fields: Table<Field>,
    notes: Table<Note>,
    starts: [u32; COPIES],
    pub last_value: u32,
}

fn track(rate: &mut u8, event: bool, shift: i32) {
    let target = if event { 255 + (1 << shift) - 1 } else { 0 };
    *rate = (i32::from(*rate) + ((target - i32::from(*rate)) >> shift)) as u8;
}

fn name(line: &Line) -> u32 {
    hash::short(join(7, line.skeleton))
}

fn place(name: u32) -> u64 {
    join(0, name.into())
}

impl Fields {
    pub fn new(bytes: usize) -> Result<Self> {
        Ok(Self {
            fields: Table::new(bytes)?,
            notes: Table::new(bytes)?,
            starts: [0; COPIES],
            last_value: 0,
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.fields.grow(shrink);
        self.notes.grow(shrink);
    }

    pub fn held(&self) -> usize {
        self.fields.held() + self.notes.held()
    }

    #[inline(always)]
    fn field(&self, place: u64) -> Option<&Field> {
        Some(self.fields.at(place)).filter(|field| field.check == hash::check(place))
    }

    #[inline(always)]
    fn present_field(&self, line: &Line) -> Field {
        let field = self.field(place(name(line))).or_else(|| self.field(join(8, line.local)));
        field.copied().unwrap_or_default()
    }

    #[inline(always)]
    fn note(&self, key: u64) -> u32 {
        let note = self.notes.at(key);
        if note.check == (key >> 8) as u32 { note.value } else { 0 }
    }

    #[inline(always)]
    fn set_note(&mut self, key: u64, value: u32) {
        *self.notes.at_mut(key) = Note { check: (key >> 8) as u32, value };
    }

    /// Finds the earlier values that the present token may repeat.
    #[inline(always)]
    pub fn open_token(&mut self, line: &Line) {
        let field = self.present_field(line);
        self.last_value = field.value;
        self.starts = [
            field.start,
            self.note(join(line.key, name(line).into())),
            self.field(place(field.source)).map_or(0, |source| source.start),
            self.note(join(line.key, field.keyed_source.into())),
        ];
    }

    #[inline(always)]
    pub fn echoes(&self, kernel: impl Kernel, history: &History, line: &Line) -> [Echo; COPIES] {
        let len = history.position.wrapping_sub(line.token.start);
        let mut echoes = [Echo::default(); COPIES];
        for (echo, start) in echoes.iter_mut().zip(self.starts) {
            if start != 0 {
                let position = start.wrapping_add(len);
                let misses = (!history.agreement(kernel, position)).unbounded_shr(32 - len.min(32));
                let since = misses.leading_zeros() - (32 - len.min(32));
                let grade = if misses == 0 {
                    1 + len.min(6)
                } else {
                    8 + since.min(3) * 4 + (misses.count_ones() - 1).min(3)
                };
                *echo = Echo { byte: history.at(position), grade: grade as u8 };
            }
        }
        echoes
    }

    /// Learns from the token that has just ended, and returns whether it is a value.
    #[inline(always)]
    pub fn close_token(&mut self, line: &mut Line) -> bool {
        let token = line.token;
        if token.hash == 0 || !token.mixed && !token.has_digit {
            return false;
        }
        let (value, name) = (hash::short(token.hash), name(line));
        let mut field = self.present_field(line);
        let is_key = field.changes > 8 && field.known > 128 && field.digits > 64 && !token.measures;
        if token.mixed || is_key {
            let holder = self.note(join(9, token.hash));
            let keyed_holder = self.note(join(line.key, token.hash));
            track(&mut field.changes, value != field.value, 5);
            track(&mut field.known, holder != 0, 4);
            track(&mut field.digits, token.has_digit, 4);
            if value != field.value {
                let right =
                    self.field(place(field.source)).is_some_and(|source| source.value == value);
                vote(&mut field.source, &mut field.source_trust, right, holder, name);
                let right = self.note(join(!line.key, field.keyed_source.into())) == value;
                vote(&mut field.keyed_source, &mut field.keyed_trust, right, keyed_holder, name);
            }
            (field.value, field.start) = (value, token.start);
            for place in [place(name), join(8, line.local)] {
                *self.fields.at_mut(place) = Field { check: hash::check(place), ..field };
            }
            self.set_note(join(9, token.hash), name);
            self.set_note(join(line.key, token.hash), name);
            self.set_note(join(line.key, name.into()), token.start);
            self.set_note(join(!line.key, name.into()), value);
        }
        if is_key {
            line.last_key = token.hash;
            if line.key == 0 {
                line.key = token.hash;
                line.key_template = self.note(join(10, line.key)).into();
            }
        }
        is_key || token.has_digit
    }

    #[inline(always)]
    pub fn close_line(&mut self, line: &Line) {
        self.set_note(join(10, line.key), hash::short(line.skeleton));
    }
}

#[inline(always)]
fn vote(source: &mut u32, trust: &mut u8, right: bool, holder: u32, own: u32) {
    if right {
        *trust = (*trust + 2).min(8);
    } else if *trust > 0 {
        *trust -= 1;
    } else if holder != 0 && holder != own {
        *source = holder;
    }
}
