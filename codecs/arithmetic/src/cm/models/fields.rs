//! What each field of a line held before, and so where its next value may be copied from.
//!
//! A field may repeat its own last value or that of another field, its *source*, which it learns.
//! Either may be the latest of all, or the latest on a line with the same key.

use bitwell_codec_api::Result;
use bytemuck::{Pod, Zeroable};

use super::line::Line;
use crate::cm::kernel::Kernel;
use crate::cm::storage::hash::{self, join};
use crate::cm::storage::history::{BackRef, History};
use crate::cm::storage::table::Table;

/// How many earlier values a token is compared with. The first is the field's last.
pub const COPIES: usize = 4;
/// How many failures in a row a source survives, at most.
const MOST_TRUST: u16 = 8;

/// The field whose value another tends to repeat.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct CorrelatedField {
    name: u32,
    trust: u16,
    spare: u16,
}

impl CorrelatedField {
    /// `holder` is the field that last had the value, or 0. It takes over when trust runs out.
    #[inline(always)]
    fn learn(&mut self, right: bool, holder: u32, own_name: u32) {
        if right {
            self.trust = (self.trust + 2).min(MOST_TRUST);
        } else if self.trust > 0 {
            self.trust -= 1;
        } else if holder != 0 && holder != own_name {
            self.name = holder;
        }
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Field {
    check: u16,
    /// How often, out of 255, its value differs from the last, was met before, and has a digit.
    changes: u8,
    known: u8,
    digits: u8,
    spare: [u8; 3],
    /// The last value's hash, and where it starts.
    value: u32,
    start: u32,
    source: CorrelatedField,
    keyed_source: CorrelatedField,
}

impl Field {
    /// Whether its values vary and yet come back, as the names of clients and threads do.
    #[inline(always)]
    fn holds_keys(&self) -> bool {
        self.changes > 8 && self.known > 128 && self.digits > 64
    }
}

/// Moves a rate out of 255 by a `1 << shift`th of the way to the event.
#[inline(always)]
fn track(rate: &mut u8, event: bool, shift: u32) {
    let target = if event { 255 + (1 << shift) - 1 } else { 0 };
    *rate = (i32::from(*rate) + ((target - i32::from(*rate)) >> shift)) as u8;
}

/// What an entry is looked up by. Fields go by name, and values and keys by hash.
#[derive(Clone, Copy)]
enum EntryKey {
    /// The field that last had a value.
    Holder { value: u64 },
    /// The same, among lines with a key.
    KeyedHolder { key: u64, value: u64 },
    /// Where a field's last value starts, among lines with a key.
    Start { key: u64, field: u32 },
    /// That value's hash.
    Value { key: u64, field: u32 },
    /// The template of the last line with a key.
    Template { key: u64 },
}

impl EntryKey {
    #[inline(always)]
    fn hash(self) -> u64 {
        match self {
            Self::Holder { value } => join(9, value),
            Self::KeyedHolder { key, value } => join(key, value),
            Self::Start { key, field } => join(key, field.into()),
            Self::Value { key, field } => join(!key, field.into()),
            Self::Template { key } => join(10, key),
        }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    check: u32,
    content: u32,
}

pub struct Fields {
    /// Each is kept under its name, and under its local name for new fields to start from.
    fields: Table<Field>,
    notes: Table<Entry>,
    /// Where the present token's copies start, or 0.
    starts: [u32; COPIES],
    /// A hash of the present field's last value.
    pub last_value: u32,
}

#[inline(always)]
fn name(line: &Line) -> u32 {
    hash::short(join(7, line.skeleton))
}

#[inline(always)]
fn place(name: u32) -> u64 {
    join(0, name.into())
}

#[inline(always)]
fn local_place(line: &Line) -> u64 {
    join(8, line.local)
}

impl Fields {
    pub fn new(field_bytes: usize, note_bytes: usize) -> Result<Self> {
        Ok(Self {
            fields: Table::new(field_bytes)?,
            notes: Table::new(note_bytes)?,
            starts: [0; _],
            last_value: 0,
        })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.fields.grow(shrink);
        self.notes.grow(shrink);
    }

    pub fn memory_used(&self) -> usize {
        self.fields.memory_used() + self.notes.memory_used()
    }

    /// Finds the earlier values that the present token may repeat.
    #[inline(always)]
    pub fn open_token(&mut self, line: &Line) {
        let (field, key) = (self.present_field(line), line.key);
        self.last_value = field.value;
        self.starts = [
            field.start,
            self.entry(EntryKey::Start { key, field: name(line) }),
            self.field(place(field.source.name)).map_or(0, |source| source.start),
            self.entry(EntryKey::Start { key, field: field.keyed_source.name }),
        ];
    }

    /// What each of those values has at the present place.
    #[inline(always)]
    pub fn back_refs(
        &self,
        kernel: impl Kernel,
        history: &History,
        line: &Line,
    ) -> [BackRef; COPIES] {
        let len = history.position.wrapping_sub(line.token.start);
        let in_token = !u32::MAX.unbounded_shr(len);
        let mut back_refs = [BackRef::default(); COPIES];
        for (back_ref, start) in back_refs.iter_mut().zip(self.starts) {
            if start != 0 {
                let position = start.wrapping_add(len);
                let grade = match !history.agreement(kernel, position) & in_token {
                    0 => u32::from(BackRef::TRUSTED) + len.min(6),
                    misses => 4 * misses.leading_zeros().min(3) + misses.count_ones().min(4),
                };
                *back_ref = BackRef { byte: history.at(position), grade: grade as u8 };
            }
        }
        back_refs
    }

    /// Learns from the token that has just ended, and returns whether it is a value.
    #[inline(always)]
    pub fn close_token(&mut self, line: &mut Line) -> bool {
        let token = line.token;
        if token.hash == 0 || !token.studied && !token.has_digit {
            return false;
        }
        let field = self.present_field(line);
        let is_key = field.holds_keys() && !token.measures;
        if token.studied || is_key {
            self.learn(field, line);
        }
        if is_key && line.key == 0 {
            line.key = token.hash;
            line.key_template = self.entry(EntryKey::Template { key: line.key }).into();
        }
        is_key || token.has_digit
    }

    #[inline(always)]
    pub fn close_line(&mut self, line: &Line) {
        self.set_entry(EntryKey::Template { key: line.key }, hash::short(line.skeleton));
    }

    #[inline(always)]
    fn learn(&mut self, mut field: Field, line: &Line) {
        let (token, key, name) = (line.token, line.key, name(line));
        let value = hash::short(token.hash);
        let holder = self.set_entry(EntryKey::Holder { value: token.hash }, name);
        let keyed_holder = self.set_entry(EntryKey::KeyedHolder { key, value: token.hash }, name);
        track(&mut field.changes, value != field.value, 5);
        track(&mut field.known, holder != 0, 4);
        track(&mut field.digits, token.has_digit, 4);
        if value != field.value {
            let source = self.field(place(field.source.name));
            field.source.learn(source.is_some_and(|source| source.value == value), holder, name);
            let keyed_value = self.entry(EntryKey::Value { key, field: field.keyed_source.name });
            field.keyed_source.learn(keyed_value == value, keyed_holder, name);
        }
        for place in [place(name), local_place(line)] {
            *self.fields.at_mut(place) =
                Field { check: hash::check(place), value, start: token.start, ..field };
        }
        self.set_entry(EntryKey::Start { key, field: name }, token.start);
        self.set_entry(EntryKey::Value { key, field: name }, value);
    }

    #[inline(always)]
    fn field(&self, place: u64) -> Option<&Field> {
        Some(self.fields.at(place)).filter(|field| field.check == hash::check(place))
    }

    #[inline(always)]
    fn present_field(&self, line: &Line) -> Field {
        let field = self.field(place(name(line))).or_else(|| self.field(local_place(line)));
        field.copied().unwrap_or_default()
    }

    /// What was last noted on `entry_key`, or 0.
    #[inline(always)]
    fn entry(&self, entry_key: EntryKey) -> u32 {
        let entry = self.notes.at(entry_key.hash());
        if entry.check == hash::long_check(entry_key.hash()) { entry.content } else { 0 }
    }

    /// Returns what the note said before.
    #[inline(always)]
    fn set_entry(&mut self, entry_key: EntryKey, content: u32) -> u32 {
        let before = self.entry(entry_key);
        *self.notes.at_mut(entry_key.hash()) =
            Entry { check: hash::long_check(entry_key.hash()), content };
        before
    }
}
