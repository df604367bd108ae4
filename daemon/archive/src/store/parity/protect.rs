//! Adding parity to a sealed archive.

use std::io;

use super::layout::{Layout, MASK, SHARDS_PER_PART, read_or_zeros};
use crate::format::{SEAL_LEN, Seal, crc, put_loose_record, tag};
use crate::store::disk::DiskFile;

/// Puts parity before the seal of the archive in `file`, at `rate` hundredths of a percent or more.
pub fn protect(file: &dyn DiskFile, rate: u16) -> io::Result<()> {
    let runs_len = file.size()?.saturating_sub(SEAL_LEN as u64);
    let seal = Seal::at_end_of(&read_or_zeros(file, runs_len, SEAL_LEN)?);
    let seal = seal.ok_or_else(|| io::Error::other("the archive has no seal"))?;
    let layout = Layout { runs_len, rate };
    let seal = Seal { archive_len: layout.seal_position(), ..seal }.to_bytes();

    let mut checksums = Vec::new();
    for group in layout.groups() {
        let data = layout.read_group(file, &group, &seal)?;
        let shards = data.chunks(layout.shard_len());
        checksums.extend(shards.clone().map(crc));
        let mut records = Vec::new();
        let recovery_count = group.recovery.clone().count();
        let recovery = reed_solomon_simd::encode(shards.len(), recovery_count, shards);
        for mut shard in recovery.map_err(io::Error::other)? {
            shard.iter_mut().for_each(|byte| *byte ^= MASK);
            put_loose_record(&mut records, tag::PARITY_SHARD, &shard);
        }
        file.write_at(&records, layout.recovery_position(group.recovery.start))?;
    }

    let mut table = Vec::new();
    for (index, part) in checksums.chunks(SHARDS_PER_PART as usize).enumerate() {
        layout.put_part(&mut table, index, part);
    }
    layout.table_positions().iter().try_for_each(|&position| file.write_at(&table, position))?;
    file.write_at(&seal, layout.seal_position())
}
