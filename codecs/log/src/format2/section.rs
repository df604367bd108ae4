//! How an encoder cuts a block into sections of one kind. None of this is part of the format.

use super::utf16::ByteOrder;
use crate::entropy::trailer::SECTION;

/// A section is not plain text if more than one byte in this many is foreign to text.
const FOREIGN_SHARE: usize = 16;
/// So many bytes of every so many are sampled first.
const SAMPLE: usize = 64;
const SAMPLE_INTERVAL: usize = 1024;
/// The least text at either end of binary input that is worth a section of its own.
const LEAST_TEXT: usize = 64;
/// A section that codes to more than this is noise, such as bare base64.
const NOISY_TEXT: usize = SECTION / 8 * 5;
/// The same for a section that is far from UTF-8 or has no lines.
const NOISY_OTHER: usize = SECTION / 4;
/// The most sections taken for noise before the model gets another try.
const LONGEST_REST: usize = 255;

/// What a section holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Text,
    Binary,
    Utf16(ByteOrder),
}

/// A section that an encoder has chosen.
#[derive(Clone, Copy)]
pub struct Section {
    pub kind: Kind,
    pub len: usize,
    /// Whether UTF-16 starts with the second half of a unit.
    pub is_odd: bool,
}

/// Classifies each section by its bytes, and by what the model made of the last that it was given.
#[derive(Default)]
pub struct Detector {
    /// How many whole sections the model was last rested for, and how many of them are left.
    rest: usize,
    left: usize,
}

impl Detector {
    /// The section that `bytes` start with. They are at most [`SECTION`] long, and follow a section
    /// of the kind `before`.
    #[inline(always)]
    pub fn next(&mut self, bytes: &[u8], before: Kind, ends_block: bool) -> Section {
        let section = |kind, len| Section { kind, len, is_odd: false };
        if self.left > 0 && bytes.len() == SECTION {
            self.left -= 1;
            return section(Kind::Binary, SECTION);
        }
        if is_plain(bytes) {
            return section(Kind::Text, bytes.len());
        }
        let first = bytes.iter().position(|&byte| is_foreign(byte)).unwrap_or(0);
        if let Some(section) = as_utf16(bytes, before, ends_block) {
            return section;
        }
        let tail = bytes.iter().rev().position(|&byte| is_foreign(byte)).unwrap_or(0);
        match (first, tail) {
            (LEAST_TEXT.., _) => section(Kind::Text, first),
            (_, LEAST_TEXT..) => section(Kind::Binary, bytes.len() - tail),
            _ => section(Kind::Binary, bytes.len()),
        }
    }

    /// Notes that the model of text coded `section` in `cost` bytes.
    pub fn note_cost(&mut self, section: &[u8], kind: Kind, cost: usize) {
        if section.len() < SECTION / 2 {
            return;
        }
        let cost = cost * SECTION / section.len();
        let is_noise = cost > NOISY_TEXT || cost > NOISY_OTHER && !is_lines(section, kind);
        self.rest = if is_noise { (4 * self.rest + 3).min(LONGEST_REST) } else { 0 };
        self.left = self.rest;
    }
}

/// Whether `byte` is in no UTF-8 text, and is not among the controls that logs use as separators.
#[inline(always)]
fn is_foreign(byte: u8) -> bool {
    matches!(byte, 0 | 2..=7 | 0x0E..=0x1A | 0xF5..)
}

/// Whether few bytes are foreign. A sample with none at all settles it for most text.
#[inline(always)]
fn is_plain(bytes: &[u8]) -> bool {
    let (stretches, _) = bytes.as_chunks::<SAMPLE_INTERVAL>();
    let is_clean = |stretch: &[u8; SAMPLE_INTERVAL]| count(&stretch[..SAMPLE], is_foreign) == 0;
    stretches.len() > 1 && stretches.iter().all(is_clean)
        || count(bytes, is_foreign) * FOREIGN_SHARE <= bytes.len()
}

/// Summing bytes a piece at a time is what the compiler makes vector code of.
#[inline(always)]
fn count<T: Copy>(items: &[T], test: impl Fn(T) -> bool) -> usize {
    let count = |piece: &[T]| piece.iter().map(|&item| u8::from(test(item))).sum::<u8>();
    items.chunks(128).map(|piece| usize::from(count(piece))).sum()
}

fn is_lines(section: &[u8], kind: Kind) -> bool {
    section.contains(&b'\n')
        && (kind != Kind::Text || section.utf8_chunks().count() * FOREIGN_SHARE < section.len())
}

/// The section of UTF-16 that `bytes` start with, if a good share of their units are ASCII and next
/// to none are controls.
///
/// Units that start one byte later look like the other byte order, so the order stays as it was
/// `before`. Otherwise it is the one that needs no odd start.
#[inline(always)]
fn as_utf16(bytes: &[u8], before: Kind, ends_block: bool) -> Option<Section> {
    let pairs: &[[u8; 2]] = bytes.as_chunks().0;
    let is_ascii = |byte: u8| matches!(byte, b'\t'..=b'\r' | 0x1B..0x7F);
    let little = count(pairs, |[low, high]| is_ascii(low) & (high == 0));
    let big = count(pairs, |[high, low]| is_ascii(low) & (high == 0));
    let controls = count(pairs, |[first, second]| (first | second) < b'\t');
    if little.max(big) * 4 < pairs.len().max(1)
        || (controls + little.min(big)) * FOREIGN_SHARE > pairs.len()
    {
        return None;
    }
    let seen = if little > big { ByteOrder::Little } else { ByteOrder::Big };
    let order = if let Kind::Utf16(order) = before { order } else { seen };
    let is_odd = order != seen;
    let units: &[[u8; 2]] = bytes[is_odd.into()..].as_chunks().0;
    // A field that is cut in two would have to be spelt.
    let newline = if order == ByteOrder::Little { [b'\n', 0] } else { [0, b'\n'] };
    let line_end =
        units.iter().rposition(|&unit| unit == newline).filter(|&at| at >= units.len() / 2);
    let len = usize::from(is_odd) + 2 * line_end.map_or(units.len(), |at| at + 1);
    Some(Section {
        kind: Kind::Utf16(order),
        len: if ends_block { bytes.len() } else { len },
        is_odd,
    })
}
