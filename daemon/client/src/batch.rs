//! The bodies of the frames that follow a `BATCHES` request. Nothing here does I/O.

use std::collections::BTreeMap;

use crate::wire::Garbled;

/// The most text in a batch.
pub const MAX_TEXT: usize = 3 << 20;
/// The most times in a batch.
pub const MAX_TIMES: usize = 1 << 15;
/// The most checkpoints that a batch sets.
pub const MAX_UPDATES: usize = 16;
/// The longest batch.
pub const MAX_LEN: usize = MAX_TEXT + (512 << 10);
/// Times lie from 1970 up to this, which is in the year 9999.
pub const MAX_TIME: i64 = 253_370_764_800_000;

const FLUSH: u8 = 1;
const ROTATE: u8 = 2;
const GAP: u8 = 4;

/// A stream's checkpoints, by key. A value has 1 to 255 bytes, and means nothing to the daemon.
pub type Checkpoints = BTreeMap<u64, Vec<u8>>;

/// A change to one checkpoint.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Update {
    /// Which one.
    pub key: u64,
    /// The value that it must have now; empty if it must not exist.
    pub old: Vec<u8>,
    /// Its new value.
    pub new: Vec<u8>,
}

/// All of a batch but its text. The daemon stores a batch whole or not at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// Store it now, without waiting for the flush interval.
    pub flush: bool,
    /// End the live segment first, if that holds text.
    pub rotate: bool,
    /// Record first that text may be missing here.
    pub gap: bool,
    /// The checkpoints that it sets.
    pub updates: Vec<Update>,
    /// Rising positions in the text, each with the time of the bytes from there on, in
    /// milliseconds since 1970. Text before the first gets its time of arrival.
    pub times: Vec<(u32, i64)>,
}

impl Header {
    /// Appends its bytes, which the text follows.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let flags = [(self.flush, FLUSH), (self.rotate, ROTATE), (self.gap, GAP)];
        out.push(flags.into_iter().filter(|flag| flag.0).map(|flag| flag.1).sum());
        out.push(self.updates.len() as u8);
        for Update { key, old, new } in &self.updates {
            out.extend(key.to_le_bytes());
            put_value(out, old);
            put_value(out, new);
        }
        out.extend((self.times.len() as u16).to_le_bytes());
        for (position, time) in &self.times {
            out.extend(position.to_le_bytes());
            out.extend(time.to_le_bytes());
        }
    }

    /// Splits a batch into its header and its text, and holds both to their limits.
    pub fn decode(mut body: &[u8]) -> Result<(Self, &[u8]), Garbled> {
        let header = Self::take(&mut body).ok_or(Garbled("a batch is cut short".into()))?;
        let Self { updates, times, .. } = &header;
        let repeats =
            |(index, it): (usize, &Update)| updates[..index].iter().any(|o| o.key == it.key);
        let problem =
            if body.len() > MAX_TEXT || updates.len() > MAX_UPDATES || times.len() > MAX_TIMES {
                "is over a limit"
            } else if updates.iter().any(|it| it.new.is_empty())
                || updates.iter().enumerate().any(repeats)
            {
                "has an empty or repeated checkpoint"
            } else if !times.is_sorted_by(|a, b| a.0 < b.0)
                || times
                    .iter()
                    .any(|&(at, time)| at as usize >= body.len() || !(0..=MAX_TIME).contains(&time))
            {
                "has a time that is out of place or out of range"
            } else {
                return Ok((header, body));
            };
        Err(Garbled(format!("a batch {problem}")))
    }

    fn take(input: &mut &[u8]) -> Option<Self> {
        let [flags, count] = take(input)?;
        let update = |_| {
            let key = u64::from_le_bytes(take(input)?);
            Some(Update { key, old: take_value(input)?, new: take_value(input)? })
        };
        let updates = (0..count).map(update).collect::<Option<_>>()?;
        let count = u16::from_le_bytes(take(input)?);
        let time = |_| Some((u32::from_le_bytes(take(input)?), i64::from_le_bytes(take(input)?)));
        let times = (0..count).map(time).collect::<Option<_>>()?;
        let has = |flag| flags & flag != 0;
        Some(Self { flush: has(FLUSH), rotate: has(ROTATE), gap: has(GAP), updates, times })
    }
}

/// Appends one entry of a list of checkpoints.
pub fn put_checkpoint(out: &mut Vec<u8>, key: u64, value: &[u8]) {
    out.extend(key.to_le_bytes());
    put_value(out, value);
}

/// Reads a list of checkpoints, in its order.
pub fn parse_checkpoints(mut body: &[u8]) -> Option<Vec<(u64, Vec<u8>)>> {
    let mut list = Vec::new();
    while !body.is_empty() {
        list.push((u64::from_le_bytes(take(&mut body)?), take_value(&mut body)?));
    }
    Some(list)
}

fn put_value(out: &mut Vec<u8>, value: &[u8]) {
    out.push(u8::try_from(value.len()).expect("a checkpoint has at most 255 bytes"));
    out.extend(value);
}

fn take<const N: usize>(input: &mut &[u8]) -> Option<[u8; N]> {
    input.split_off(..N)?.try_into().ok()
}

fn take_value(input: &mut &[u8]) -> Option<Vec<u8>> {
    let [len] = take(input)?;
    input.split_off(..usize::from(len)).map(<[u8]>::to_vec)
}
