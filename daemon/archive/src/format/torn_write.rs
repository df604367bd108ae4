//! Telling a torn write from damage, when a live segment ends in something that is no record.

use super::frame::{self, CHECKSUM_LEN};
use super::varint::Flaw;

/// Disks lose data in units of at least this.
const SECTOR: u64 = 512;
/// Records up to this length are looked for everywhere; longer ones only if they end the file.
const SMALL_RECORD: usize = 256;
/// A record's length follows from this many of its first bytes.
const LONGEST_OPENING: usize = 16;
/// The most bytes checksummed in one search, so that no input makes it slow.
const SEARCH_BUDGET: usize = 256 << 20;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Tail {
    /// A write that is under way, or that a crash cut off or left as zeros.
    Torn,
    /// Other bytes, with no record among them.
    Garbage,
    /// Whole records follow the bad one, so data was once stored here.
    Damage,
}

/// `tail` runs from the first bad record, at `position` in its file, to the file's end. `chain`
/// is the checksum of the record before.
pub(super) fn classify(tail: &[u8], position: u64, chain: u32) -> Tail {
    let written = tail.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    if holds_a_record(tail, written) {
        return Tail::Damage;
    }
    if has_damaged_length(tail, chain) {
        return Tail::Garbage;
    }
    let zeros_from = position + written as u64;
    match frame::measure(&tail[..written]) {
        Err(Flaw::Short) => Tail::Torn,
        Ok((_, len)) if len > tail.len() || written + CHECKSUM_LEN <= len => Tail::Torn,
        // A sound checksum can end in zeros by chance, but seldom across a sector's edge.
        Ok((_, len)) if zeros_from.next_multiple_of(SECTOR) < position + len as u64 => Tail::Torn,
        _ => Tail::Garbage,
    }
}

/// A damaged length makes a whole record look unfinished. Its checksum gives that away: it holds
/// again once a flipped bit is put back, or once one byte is set so that the record ends the file.
fn has_damaged_length(tail: &[u8], chain: u32) -> bool {
    let (mut trial, stated) = (tail.to_vec(), frame::measure(tail));
    for index in 0..tail.len().min(LONGEST_OPENING) {
        for change in 1..=u8::MAX {
            trial[index] = tail[index] ^ change;
            let measured = frame::measure(&trial);
            let is_likely = |&(_, len): &_| change.is_power_of_two() || len == tail.len();
            if measured != stated
                && measured.is_ok_and(|it| is_likely(&it))
                && frame::read(&trial, chain).is_ok()
            {
                return true;
            }
        }
        trial[index] = tail[index];
    }
    false
}

/// Each record is chained only to the four bytes before it, so it can be checked by itself.
fn holds_a_record(tail: &[u8], written: usize) -> bool {
    let mut budget = SEARCH_BUDGET;
    for (start, chain) in (CHECKSUM_LEN..written).zip(tail.array_windows()) {
        let Ok((_, len)) = frame::measure(&tail[start..]) else { continue };
        if len > SMALL_RECORD && !(written..=tail.len()).contains(&(start + len)) {
            continue;
        }
        let Some(left) = budget.checked_sub(len) else { return true };
        budget = left;
        if frame::read(&tail[start..], u32::from_le_bytes(*chain)).is_ok() {
            return true;
        }
    }
    false
}
