//! Where everything is in an archive with parity. It all follows from two numbers.

use std::io;
use std::ops::Range;

use crate::format::{CHECKSUM_LEN, SEAL_LEN, put_loose_record, read_loose_record, tag};
use crate::store::disk::DiskFile;

/// Bounds the memory that coding a group takes, at 16 MiB of data.
const GROUP_SHARDS: u64 = 4096;
/// A lost 4 KiB sector touches at most ten of the smallest shards; the rest is for flips.
const LEAST_RECOVERY_SHARDS: u64 = 16;
/// No archive with parity is shorter than its fewest and smallest recovery shards.
pub(crate) const LEAST_PARITY_LEN: u64 = LEAST_RECOVERY_SHARDS * 512;
/// A small part keeps it unlikely that scattered flips hit both of its copies.
pub(super) const SHARDS_PER_PART: u64 = 32;
/// A part's body: the two numbers, its index, and its checksums.
const PART_FIELDS: usize = 8 + 2 + 4;
const PART_BODY: usize = PART_FIELDS + 4 * SHARDS_PER_PART as usize;
/// Both kinds of record have a body whose length takes two bytes.
const RECORD_OVERHEAD: usize = 1 + 2 + CHECKSUM_LEN;
pub(crate) const PART_LEN: usize = PART_BODY + RECORD_OVERHEAD;
/// A recovery shard can equal a data shard. Masking it keeps the magic out of the parity.
pub(super) const MASK: u8 = 0x5A;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    /// The length of the runs and their index.
    pub runs_len: u64,
    /// Recovery shards per data shard, in hundredths of a percent.
    pub rate: u16,
}

/// Shards that are coded together, by their numbers.
pub(crate) struct Group {
    pub data: Range<u64>,
    pub recovery: Range<u64>,
}

impl Layout {
    /// The layout of the archive whose last bytes, up to the end of its seal, are `tail`.
    pub fn at_end_of(tail: &[u8], file_len: u64) -> Option<Self> {
        let (layout, ..) = Self::read_part(tail.last_chunk::<{ PART_LEN + SEAL_LEN }>()?)?;
        (layout.runs_len < file_len && layout.seal_position() + SEAL_LEN as u64 == file_len)
            .then_some(layout)
    }

    /// Small shards survive more scattered flips, and large ones keep the table small.
    pub fn shard_len(self) -> usize {
        match self.runs_len {
            ..=0x8_0000 => 512,
            0x8_0001..=0x20_0000 => 1024,
            0x20_0001..=0x80_0000 => 2048,
            _ => 4096,
        }
    }

    pub fn data_shards(self) -> u64 {
        (self.runs_len + SEAL_LEN as u64).div_ceil(self.shard_len() as u64)
    }

    pub fn groups(self) -> impl Iterator<Item = Group> {
        let (count, mut recovery) = (self.data_shards(), 0..0);
        (0..count).step_by(GROUP_SHARDS as usize).map(move |first| {
            let data = first..count.min(first + GROUP_SHARDS);
            let share = ((data.end - first) * u64::from(self.rate)).div_ceil(10_000);
            recovery = recovery.end..recovery.end + share.max(LEAST_RECOVERY_SHARDS);
            Group { data, recovery: recovery.clone() }
        })
    }

    pub fn parts(self) -> u64 {
        self.data_shards().div_ceil(SHARDS_PER_PART)
    }

    pub fn recovery_record_len(self) -> usize {
        self.shard_len() + RECORD_OVERHEAD
    }

    pub fn recovery_position(self, shard: u64) -> u64 {
        self.runs_len + self.parts() * PART_LEN as u64 + shard * self.recovery_record_len() as u64
    }

    /// Where each copy of the table starts.
    pub fn table_positions(self) -> [u64; 2] {
        let shards = self.groups().last().map_or(0, |group| group.recovery.end);
        [self.runs_len, self.recovery_position(shards)]
    }

    pub fn seal_position(self) -> u64 {
        self.table_positions()[1] + self.parts() * PART_LEN as u64
    }

    /// A group's data: the runs, then the seal, then zeros. What the file lacks reads as zeros.
    pub fn read_group(
        self,
        file: &dyn DiskFile,
        group: &Group,
        seal: &[u8],
    ) -> io::Result<Vec<u8>> {
        let shard_len = self.shard_len() as u64;
        let (start, end) = (group.data.start * shard_len, group.data.end * shard_len);
        let mut data =
            read_or_zeros(file, start, (self.runs_len.clamp(start, end) - start) as usize)?;
        data.extend(seal.iter().skip(start.saturating_sub(self.runs_len) as usize));
        data.resize((end - start) as usize, 0);
        Ok(data)
    }

    /// Appends a part of the table. A short last one is filled with zeros.
    pub fn put_part(self, out: &mut Vec<u8>, index: usize, checksums: &[u32]) {
        let mut body = self.runs_len.to_le_bytes().to_vec();
        body.extend(self.rate.to_le_bytes());
        body.extend((index as u32).to_le_bytes());
        body.extend(checksums.iter().flat_map(|checksum| checksum.to_le_bytes()));
        body.resize(PART_BODY, 0);
        put_loose_record(out, tag::PARITY_TABLE, &body);
    }

    /// The layout, the index and the checksums in the part at the start of `bytes`.
    pub fn read_part(bytes: &[u8]) -> Option<(Self, u64, Vec<u32>)> {
        let body = read_loose_record(bytes.get(..PART_LEN)?, tag::PARITY_TABLE)?;
        let (runs_len, body) = body.split_first_chunk()?;
        let (rate, body) = body.split_first_chunk()?;
        let (index, body) = body.split_first_chunk()?;
        let layout =
            Self { runs_len: u64::from_le_bytes(*runs_len), rate: u16::from_le_bytes(*rate) };
        let checksums: Vec<_> =
            body.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
        let is_sound = layout.rate <= 10_000 && checksums.len() == SHARDS_PER_PART as usize;
        is_sound.then_some((layout, u32::from_le_bytes(*index).into(), checksums))
    }
}

/// Reads `len` bytes. Those past the file's end, or in a sector that the disk cannot read, are zeros.
pub(super) fn read_or_zeros(file: &dyn DiskFile, position: u64, len: usize) -> io::Result<Vec<u8>> {
    const SECTOR: u64 = 512;
    let (mut bytes, mut done) = (vec![0; len], 0);
    while done < len {
        let here = position + done as u64;
        done += match file.read_at(&mut bytes[done..], here) {
            Ok(0) => break,
            Ok(read) => read,
            Err(error) if error.raw_os_error() == Some(libc::EIO) => {
                (SECTOR - here % SECTOR) as usize
            }
            Err(error) => return Err(error),
        };
    }
    Ok(bytes)
}
