//! A ribbon filter (Dillinger and Walzer, 2021): a few bits for each key, without storing the keys.
//!
//! Each key picks 128 neighbouring slots and a subset of them. The slots are solved for, so that
//! the XOR of each key's subset is the key's value. Any other key gets arbitrary bits. A table has
//! only a few percent more slots than keys, where a Bloom filter needs 44% more bits.

use super::keys::mix;

const WIDTH: usize = u128::BITS as usize;
/// The first try has this share of spare slots for each doubling of the keys beyond the width.
const SPARE_SHARE: usize = 300;

/// A solved table: for each bit of the values, a plane with that bit of every slot.
#[derive(Clone, Copy)]
pub(super) struct Ribbon<'a> {
    /// The length of a plane. The slots number eight times as many.
    pub plane_len: usize,
    pub planes: &'a [u8],
}

impl Ribbon<'_> {
    /// The value that was stored for `key`.
    pub fn get(self, key: u64) -> u32 {
        let (start, subset) = row(key, 8 * self.plane_len);
        let bit = |plane: &[u8]| (bits_at(plane, start) & subset).count_ones() & 1;
        self.planes.chunks(self.plane_len).rev().fold(0, |value, plane| value << 1 | bit(plane))
    }
}

/// About how long a plane is for so many keys.
pub(super) fn plane_len_for(keys: usize) -> usize {
    let doublings = (keys / WIDTH + 1).ilog2() as usize;
    (keys + keys * doublings / SPARE_SHARE + 2).div_ceil(8)
}

/// Makes the planes for distinct keys with values of `bits` bits.
pub(super) fn solve(entries: &[(u64, u32)], bits: u32) -> Vec<u8> {
    // The number of slots salts the hashes, so each try is independent, and likelier to succeed.
    let mut plane_len = plane_len_for(entries.len());
    let rows = loop {
        match eliminate(entries, 8 * plane_len) {
            Some(rows) => break rows,
            None => plane_len += plane_len.div_ceil(128),
        }
    };
    let mut planes = vec![0; plane_len * bits as usize];
    for (bit, plane) in planes.chunks_mut(plane_len).enumerate() {
        let mut later = 0u128;
        for (slot, &(subset, value)) in rows.iter().enumerate().rev() {
            later <<= 1;
            let solved = ((later & subset).count_ones() ^ value >> bit) & 1;
            later |= u128::from(solved);
            plane[slot / 8] |= (solved as u8) << (slot % 8);
        }
    }
    planes
}

/// Gaussian elimination, which leaves in each slot at most one equation that starts there.
fn eliminate(entries: &[(u64, u32)], slots: usize) -> Option<Vec<(u128, u32)>> {
    let mut rows = vec![(0, 0); slots];
    for &(key, mut value) in entries {
        let (mut start, mut subset) = row(key, slots);
        while rows[start].0 != 0 {
            (subset, value) = (subset ^ rows[start].0, value ^ rows[start].1);
            if subset == 0 {
                return None;
            }
            start += subset.trailing_zeros() as usize;
            subset >>= subset.trailing_zeros();
        }
        rows[start] = (subset, value);
    }
    Some(rows)
}

/// A key's first slot, and the mask of its subset from there.
fn row(key: u64, slots: usize) -> (usize, u128) {
    let [place, low, high] =
        [1, 2, 3].map(|salt| mix(key.wrapping_add(mix(4 * slots as u64 + salt))));
    let width = slots.min(WIDTH);
    let start = ((u128::from(place) * (slots - width + 1) as u128) >> 64) as usize;
    let subset = (u128::from(high) << 64 | u128::from(low)) & u128::MAX >> (WIDTH - width);
    (start, subset | 1)
}

/// The 128 bits from bit `start` on, with zeros past the plane's end.
fn bits_at(plane: &[u8], start: usize) -> u128 {
    let (bytes, mut padded) = (&plane[start / 8..], [0; 17]);
    let len = bytes.len().min(padded.len());
    padded[..len].copy_from_slice(&bytes[..len]);
    let [low @ .., last] = padded;
    let shift = start as u32 % 8;
    u128::from_le_bytes(low) >> shift | u128::from(last).unbounded_shl(128 - shift)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_gets_its_value_from_a_table_with_few_spare_slots() {
        for count in (0..200).chain([1000, 20_000]) {
            let entries = Vec::from_iter((0..count).map(|n| (mix(n + count * 7), (n % 32) as u32)));
            let planes = solve(&entries, 5);
            let plane_len = planes.len() / 5;
            let ribbon = Ribbon { plane_len, planes: &planes };
            assert!(entries.iter().all(|&(key, value)| ribbon.get(key) == value));
            assert!(8 * plane_len as u64 <= count + count / 12 + 32, "{plane_len} for {count}");
        }
    }
}
