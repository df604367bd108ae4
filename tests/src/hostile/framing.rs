//! Archives as lists of records without checksums, so that a changed record is still read.
//!
//! An entry of a list is a tag, a 2-byte length and a body. A seal's first field counts from the
//! archive's true length, and an empty index footer stands for the true one.

use bitwell::archive::format::MAGIC;

/// The tag of a run's end.
pub const RUN_END: u8 = 0x01;
/// The tag of a seal.
pub const SEAL: u8 = 0x02;
/// The tag of a run's header.
pub const RUN: u8 = MAGIC[0];
/// The tag of an index's footer.
pub const INDEX_FOOTER: u8 = 0x24;
const SHORT_BLOCK: u8 = 0x80;
const SHORT_TIMED: u8 = 0x40;

/// One entry of a list.
pub fn entry(tag: u8, body: &[u8]) -> Vec<u8> {
    [&[tag][..], &u16::try_from(body.len()).unwrap().to_le_bytes(), body].concat()
}

/// The entries of a list. The last may be cut short.
pub fn entries(mut list: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let &[tag, low, high] = list.split_off(..3)? else { return None };
        let len = usize::from(u16::from_le_bytes([low, high])).min(list.len());
        Some((tag, list.split_off(..len)?))
    })
}

/// The archive of a list, with sound checksums.
pub fn archive_of(list: &[u8]) -> Vec<u8> {
    let (mut archive, mut lens, mut chain) = (Vec::new(), Vec::new(), None::<u32>);
    for (tag, body) in entries(list) {
        let (start, mut body) = (archive.len(), body.to_vec());
        if let (SEAL, Some(len)) = (tag, body.first_chunk_mut()) {
            *len = u64::from_le_bytes(*len).wrapping_add(start as u64).to_le_bytes();
        } else if tag == INDEX_FOOTER && body.is_empty() {
            body = lens[lens.len().saturating_sub(5)..].concat();
        }
        archive.push(tag);
        if tag == RUN {
            archive.extend(MAGIC[1..].iter().chain(&[1]));
            chain = Some(0);
        }
        if tag < SHORT_BLOCK {
            archive.extend(varint(body.len() as u64));
        }
        archive.extend(body);
        let crc = crc_fast::crc32_iscsi(&archive[start..]);
        let checksum = chain.unwrap_or(0).wrapping_mul(0x9E37_79B1).wrapping_add(crc);
        archive.extend(checksum.to_le_bytes());
        chain = chain.filter(|_| tag != RUN_END).map(|_| checksum);
        lens.push(((archive.len() - start) as u32).to_le_bytes());
    }
    archive
}

/// The list of a sound archive.
pub fn list_of(archive: &[u8]) -> Vec<u8> {
    let (mut rest, mut list) = (archive, Vec::new());
    while let Some(&tag) = rest.split_off_first() {
        let len = if tag >= SHORT_BLOCK {
            let mut fields = rest;
            (0..=u8::from(tag & SHORT_TIMED != 0)).for_each(|_| _ = take_varint(&mut fields));
            rest.len() - fields.len() + usize::from(tag % SHORT_TIMED)
        } else {
            rest = &rest[if tag == RUN { MAGIC.len() } else { 0 }..];
            take_varint(&mut rest)
        };
        list.extend(match tag {
            SEAL => entry(tag, &[&[0; 8], &rest[8..len]].concat()),
            INDEX_FOOTER => entry(tag, &[]),
            _ => entry(tag, &rest[..len]),
        });
        rest = &rest[len + 4..];
    }
    list
}

/// A number as the container writes it.
pub fn varint(mut value: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
    bytes
}

fn take_varint(bytes: &mut &[u8]) -> usize {
    let len = bytes.iter().position(|&byte| byte < 0x80).unwrap() + 1;
    let groups = bytes.split_off(..len).unwrap().iter().rev();
    groups.fold(0, |value, byte| value << 7 | usize::from(byte & 0x7F))
}
