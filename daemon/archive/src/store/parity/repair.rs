//! Restoring a damaged archive from its parity.

use std::collections::BTreeMap;
use std::io;

use super::layout::{Group, Layout, MASK, PART_LEN, SHARDS_PER_PART, read_or_zeros};
use crate::format::{SEAL_LEN, crc, read_loose_record, tag};
use crate::store::deletion::{self, Reason};
use crate::store::disk::DiskFile;

/// How much of the file is searched for the table at a time.
const SEARCH_WINDOW: usize = 1 << 20;

/// Why an archive cannot be restored.
#[derive(Debug, thiserror::Error)]
pub enum RepairError {
    /// No part of a parity table was found.
    #[error("it has no parity to repair from (segments that were joined must be repaired apart)")]
    NoParity,
    /// The parity covers only the start of the file.
    #[error(
        "it is longer than its parity covers; segments that were joined must be repaired apart"
    )]
    Joined,
    /// A group has lost more than its parity covers.
    #[error("{damaged} shards are damaged where the parity can restore {restorable}")]
    TooDamaged {
        /// The damaged data shards.
        damaged: usize,
        /// The recovery shards that are sound.
        restorable: usize,
    },
    /// A file failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Writes to the empty file `restored` what `damaged` once held. The caller must scan the result:
/// a shard whose checksum is lost in both copies of the table may have been taken on trust.
pub fn repair(damaged: &dyn DiskFile, restored: &dyn DiskFile) -> Result<(), RepairError> {
    let layout = find_layout(damaged)?.ok_or(RepairError::NoParity)?;
    // Whatever follows the seal is not covered, and would be lost.
    if damaged.size()? > layout.seal_position() + SEAL_LEN as u64 {
        return Err(RepairError::Joined);
    }
    let checksums = read_table(damaged, layout)?;
    let seal = read_or_zeros(damaged, layout.seal_position(), SEAL_LEN)?;
    for group in layout.groups() {
        let mut data = layout.read_group(damaged, &group, &seal)?;
        let recovery = read_recovery(damaged, layout, &group)?;
        let checksums = &checksums[group.data.start as usize..group.data.end as usize];
        mend(&mut data, checksums, &recovery, &group, layout)?;
        restored.write_at(&data, group.data.start * layout.shard_len() as u64)?;
    }
    // The draft was padded to whole shards.
    let len = layout.runs_len + SEAL_LEN as u64;
    deletion::truncate(restored, "the repaired copy".as_ref(), len, Reason::NoData)?;
    Ok(super::protect(restored, layout.rate)?)
}

/// Finds a part of the table that stands where its own numbers say. One that came in with the
/// log's text does not.
fn find_layout(file: &dyn DiskFile) -> io::Result<Option<Layout>> {
    let len = file.size()?;
    for window in (0..len.div_ceil(SEARCH_WINDOW as u64)).rev() {
        let start = window * SEARCH_WINDOW as u64;
        let bytes = read_or_zeros(file, start, SEARCH_WINDOW + PART_LEN)?;
        for at in memchr::memrchr_iter(tag::PARITY_TABLE, &bytes) {
            let Some((layout, index, _)) = Layout::read_part(&bytes[at..]) else { continue };
            let is_here = |table: u64| table + index * PART_LEN as u64 == start + at as u64;
            if layout.runs_len < len && layout.table_positions().into_iter().any(is_here) {
                return Ok(Some(layout));
            }
        }
    }
    Ok(None)
}

/// Each data shard's checksum, from whichever copy of the table still has it.
fn read_table(file: &dyn DiskFile, layout: Layout) -> io::Result<Vec<Option<u32>>> {
    let mut checksums = vec![None; (layout.parts() * SHARDS_PER_PART) as usize];
    for position in layout.table_positions() {
        let table = read_or_zeros(file, position, layout.parts() as usize * PART_LEN)?;
        let parts = table.chunks(PART_LEN).map(Layout::read_part);
        for (known, part) in checksums.chunks_mut(SHARDS_PER_PART as usize).zip(parts) {
            let found = part.into_iter().flat_map(|(_, _, checksums)| checksums);
            known.iter_mut().zip(found).for_each(|(known, found)| *known = Some(found));
        }
    }
    Ok(checksums)
}

/// The group's sound recovery shards, by their index in it.
fn read_recovery(
    file: &dyn DiskFile,
    layout: Layout,
    group: &Group,
) -> io::Result<BTreeMap<usize, Vec<u8>>> {
    let len = group.recovery.clone().count() * layout.recovery_record_len();
    let records = read_or_zeros(file, layout.recovery_position(group.recovery.start), len)?;
    let shard = |(index, record)| {
        let masked = read_loose_record(record, tag::PARITY_SHARD)?;
        Some((index, masked.iter().map(|byte| byte ^ MASK).collect()))
    };
    Ok(records.chunks(layout.recovery_record_len()).enumerate().filter_map(shard).collect())
}

fn mend(
    data: &mut [u8],
    checksums: &[Option<u32>],
    recovery: &BTreeMap<usize, Vec<u8>>,
    group: &Group,
    layout: Layout,
) -> Result<(), RepairError> {
    let shards = || data.chunks(layout.shard_len()).enumerate();
    let verdicts: Vec<_> = shards().map(|(i, shard)| Some(checksums[i]? == crc(shard))).collect();
    let count = |verdict| verdicts.iter().filter(|&&other| other == verdict).count();
    let (damaged, restorable) = (count(Some(false)), recovery.len());
    if damaged > restorable {
        return Err(RepairError::TooDamaged { damaged, restorable });
    }
    let must_trust_unknown = damaged + count(None) > restorable;
    let sound = shards().filter(|(index, _)| verdicts[*index].unwrap_or(must_trust_unknown));
    let recovery_count = group.recovery.clone().count();
    let recovery = recovery.iter().map(|(index, shard)| (*index, shard));
    let restored = reed_solomon_simd::decode(verdicts.len(), recovery_count, sound, recovery);
    for (index, shard) in restored.map_err(io::Error::other)? {
        data[index * shard.len()..][..shard.len()].copy_from_slice(&shard);
    }
    Ok(())
}
