//! A fast path for places where the mixer has done no better than chance: the last digits of
//! timings, and random ids. There a byte is coded as one of those seen before, all equally likely.

use bitwell_codec_api::Result;
use bitwell_coding::logistic::fine_log2;
use bitwell_coding::range::Coder;
use bytemuck::{Pod, Zeroable};

use crate::cm::storage::hash;
use crate::cm::storage::table::Table;

/// The chance that a byte at a noisy place is one of those seen there.
const SEEN_BEFORE: u32 = 65536 - 128;
/// A place is noisy while the mixer saves less than this there: about a twentieth of a bit.
const WORTH_MIXING: i32 = 3000;
/// A place that has seen fewer different bytes is left to the mixer, which is quick with it.
const FEWEST_BYTES: u32 = 6;
/// One visit in this many goes to the mixer all the same.
const MIXER_PERIOD: u16 = 16;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct ByteStats {
    /// The mask of the bytes from `0` to `o` that have come here. It holds every hex digit.
    seen: u64,
    /// A moving average of what the mixer saves on a byte, in 65536ths of a bit.
    saving: i32,
    check: u16,
    visits: u16,
}

pub struct Bypass {
    places: Table<ByteStats>,
}

/// The bit that stands for `byte` in [`ByteStats::seen`], or 0.
#[inline(always)]
fn mask(byte: u8) -> u64 {
    1u64.unbounded_shl(byte.wrapping_sub(b'0').into())
}

impl Bypass {
    pub fn new(bytes: usize) -> Result<Self> {
        Ok(Self { places: Table::new(bytes)? })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.places.grow(shrink);
    }

    pub fn memory_used(&self) -> usize {
        self.places.memory_used()
    }

    #[inline(always)]
    pub fn prefetch(&self, name: u64) {
        self.places.prefetch(name);
    }

    /// Codes the byte if the place is noisy and has seen it. Now and then the mixer gets a turn,
    /// in case it can do better by now.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, name: u64, byte: u8) -> Option<u8> {
        let place = self.places.at_mut(name);
        if place.check != hash::check(name) {
            *place =
                ByteStats { check: hash::check(name), saving: 1 << 16, ..ByteStats::default() };
        }
        place.visits = place.visits.wrapping_add(1);
        if place.saving >= WORTH_MIXING
            || place.seen.count_ones() < FEWEST_BYTES
            || place.visits.is_multiple_of(MIXER_PERIOD)
        {
            return None;
        }
        if !coder.bit(SEEN_BEFORE, place.seen & mask(byte) != 0) {
            return None;
        }
        let rank = (place.seen & mask(byte).wrapping_sub(1)).count_ones();
        let rank = code_uniform(coder, place.seen.count_ones(), rank);
        let from_byte = (0..rank).fold(place.seen, |seen, _| seen & (seen - 1));
        Some(b'0' + from_byte.trailing_zeros() as u8)
    }

    /// Notes that the mixer spent `cost` 256ths of a bit on `byte`.
    #[inline(always)]
    pub fn learn(&mut self, name: u64, byte: u8, cost: i32) {
        let place = self.places.at_mut(name);
        let saving = match place.seen & mask(byte) {
            0 => fine_log2(65536 / (65536 - SEEN_BEFORE)),
            _ => fine_log2(place.seen.count_ones()) - cost,
        };
        place.seen |= mask(byte);
        place.saving += ((saving << 8) - place.saving) >> 6;
    }
}

/// Codes a value below `count`, all about equally likely.
#[inline(always)]
fn code_uniform(coder: &mut impl Coder, count: u32, value: u32) -> u32 {
    let (mut low, mut len) = (0, count);
    while len > 1 {
        let half = len / 2;
        let lower = coder.bit((half << 16) / len, value < low + half);
        (low, len) = if lower { (low, half) } else { (low + half, len - half) };
    }
    low
}
