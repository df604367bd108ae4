//! What all records share: a tag, a length and a chained checksum.

use bitwell_codec_api::MAX_BLOCK;

use super::varint::{self, Cursor, Flaw};

/// The start of every run, and so of every archive. Its first byte is the run header's tag.
pub const MAGIC: [u8; 8] = *b"\x1eBWL\x8d\r\n\x1a";
/// The container's version, which follows the magic.
pub(super) const VERSION: u8 = 1;

pub const CHECKSUM_LEN: usize = 4;
/// The seal has a fixed length, so that it can be found from the end of the file.
pub const SEAL_LEN: usize = 2 + 5 * 8 + CHECKSUM_LEN;
/// Room for the largest block with its marks and writers. It bounds a reader's buffer.
pub(super) const MAX_BODY: usize = 4 * MAX_BLOCK;
pub(super) const MAX_HEADER_BODY: usize = 1 << 16;

/// Blocks from this length on carry a checksum of their text.
pub(super) const CHECKED_LEN: usize = 4096;

/// A record's first byte. Zero is never one, so that a zeroed tail is not read as records.
pub mod tag {
    pub const RUN_END: u8 = 0x01;
    pub const SEAL: u8 = 0x02;
    pub const GAP: u8 = 0x03;
    pub const WRITERS: u8 = 0x04;
    pub const RUN: u8 = super::MAGIC[0];
    /// A reader passes over unknown tags from here up to `BLOCK`, and refuses those below.
    pub const SKIPPABLE: u8 = 0x20;
    pub const PARITY_TABLE: u8 = 0x20;
    pub const PARITY_SHARD: u8 = 0x21;
    pub const INDEX_FILTERS: u8 = 0x22;
    pub const INDEX_RUNS: u8 = 0x23;
    pub const INDEX_FOOTER: u8 = 0x24;
    pub const CHECKPOINTS: u8 = 0x30;

    /// A block. The low six bits are the flags below.
    pub const BLOCK: u8 = 0x40;
    pub const RAW: u8 = 0x01;
    pub const TIMED: u8 = 0x02;
    pub const MARKED: u8 = 0x04;
    pub const ATTRIBUTED: u8 = 0x08;
    pub const CHECKED: u8 = 0x10;
    pub const ESCAPED: u8 = 0x20;

    /// A coded block with no field but its time. The low six bits are its payload's length.
    pub const SHORT_BLOCK: u8 = 0x80;
    pub const SHORT_TIMED: u8 = 0x40;
    pub const SHORT_LEN: u8 = 0x3F;
}

/// CRC-32C.
pub fn crc(bytes: &[u8]) -> u32 {
    crc_fast::crc32_iscsi(bytes)
}

/// Chains a CRC onto those before it. The odd multiplier makes their order matter.
pub fn fold(chain: u32, crc: u32) -> u32 {
    chain.wrapping_mul(0x9E37_79B1).wrapping_add(crc)
}

/// A whole record whose checksum holds.
pub(super) struct Frame<'a> {
    pub tag: u8,
    pub body: &'a [u8],
    pub len: usize,
    pub checksum: u32,
}

/// Where the body of the record at the start of `bytes` begins, and where the record ends.
pub(super) fn measure(bytes: &[u8]) -> Result<(usize, usize), Flaw> {
    let mut cursor = Cursor(bytes);
    let [tag] = cursor.array()?;
    let mut limit = MAX_BODY;
    match tag {
        0 => return Err(Flaw::Invalid),
        tag::SHORT_BLOCK.. => {
            cursor.unsigned::<u32>()?;
            if tag & tag::SHORT_TIMED != 0 {
                cursor.signed()?;
            }
            let payload_len = usize::from(tag & tag::SHORT_LEN);
            return Ok((1, bytes.len() - cursor.0.len() + payload_len + CHECKSUM_LEN));
        }
        tag::RUN if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) => {
            return Err(Flaw::Invalid);
        }
        tag::RUN => {
            cursor.take(MAGIC.len())?;
            limit = MAX_HEADER_BODY;
        }
        _ => {}
    }
    let body_len: usize = cursor.unsigned()?;
    let body_start = bytes.len() - cursor.0.len();
    if body_len > limit {
        return Err(Flaw::Invalid);
    }
    Ok((body_start, body_start + body_len + CHECKSUM_LEN))
}

/// Checks the record at the start of `bytes`. `chain` is the checksum of the record before it in
/// its run, or zero outside runs.
pub(super) fn read(bytes: &[u8], chain: u32) -> Result<Frame<'_>, Flaw> {
    let (body_start, len) = measure(bytes)?;
    let mut cursor = Cursor(bytes);
    let covered = cursor.take(len - CHECKSUM_LEN)?;
    let checksum = u32::from_le_bytes(cursor.array()?);
    let tag = covered[0];
    if checksum != fold(if tag == tag::RUN { 0 } else { chain }, crc(covered)) {
        return Err(Flaw::Invalid);
    }
    Ok(Frame { tag, body: &covered[body_start..], len, checksum })
}

/// Appends the length and the parts of a record's body.
pub(super) fn put_body(out: &mut Vec<u8>, parts: [&[u8]; 2]) {
    varint::put(out, (parts[0].len() + parts[1].len()) as u64);
    parts.iter().for_each(|part| out.extend_from_slice(part));
}

/// Ends the record that began at `start`, and returns its checksum.
pub(super) fn put_checksum(out: &mut Vec<u8>, start: usize, chain: u32) -> u32 {
    let checksum = fold(chain, crc(&out[start..]));
    out.extend(checksum.to_le_bytes());
    checksum
}

/// Appends a record that stands outside any run.
pub fn put_loose_record(out: &mut Vec<u8>, tag: u8, body: &[u8]) {
    let start = out.len();
    out.push(tag);
    put_body(out, [body, &[]]);
    put_checksum(out, start, 0);
}

/// The body of the record at the start of `bytes`, if it is a sound one from outside any run.
pub fn read_loose_record(bytes: &[u8], tag: u8) -> Option<&[u8]> {
    bytes.starts_with(&[tag]).then(|| read(bytes, 0).ok())?.map(|frame| frame.body)
}

/// An archive stored inside another must not be mistaken for it after damage. So a payload that
/// holds the magic gets a zero after each occurrence of this.
const ESCAPED_PREFIX: &[u8] = MAGIC.split_at(MAGIC.len() - 1).0;

/// The escaped form of a payload, if it needs one.
pub(super) fn escape(payload: &[u8]) -> Option<Vec<u8>> {
    memchr::memmem::find(payload, &MAGIC)?;
    let (mut escaped, mut done) = (Vec::new(), 0);
    for start in memchr::memmem::find_iter(payload, ESCAPED_PREFIX) {
        escaped.extend(&payload[done..start + ESCAPED_PREFIX.len()]);
        escaped.push(0);
        done = start + ESCAPED_PREFIX.len();
    }
    escaped.extend(&payload[done..]);
    Some(escaped)
}

pub(super) fn unescape(escaped: &[u8]) -> Result<Vec<u8>, Flaw> {
    let (mut payload, mut cursor) = (Vec::new(), Cursor(escaped));
    let finder = memchr::memmem::Finder::new(ESCAPED_PREFIX);
    while let Some(start) = finder.find(cursor.0) {
        payload.extend(cursor.take(start + ESCAPED_PREFIX.len())?);
        if cursor.array()? != [0] {
            return Err(Flaw::Invalid);
        }
    }
    payload.extend(cursor.0);
    Ok(payload)
}
