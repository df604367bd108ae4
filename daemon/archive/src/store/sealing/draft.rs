//! The file in which a sealed segment is made, and reading a segment to compare it with that.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crc_fast::{CrcAlgorithm, Digest};

use crate::store::{DiskFile, FileKind, OpenSegment, StoreError};
use crate::{Event, Fault, FileItem, Loss, ReadOptions};

/// Writes a file from its start.
pub(super) struct FileWriter<'a> {
    file: &'a dyn DiskFile,
    position: u64,
}

impl<'a> FileWriter<'a> {
    pub fn new(file: &'a dyn DiskFile) -> Self {
        Self { file, position: 0 }
    }
}

impl Write for FileWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_at(bytes, self.position)?;
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A copy of `source`, to be read back.
pub(super) fn as_segment(copy: &Arc<dyn DiskFile>, source: &OpenSegment) -> OpenSegment {
    OpenSegment { path: source.path.clone(), kind: FileKind::Sealed, file: Arc::clone(copy) }
}

pub(super) fn failure(cause: impl ToString) -> StoreError {
    bitwell_codec_api::Error::failed(cause.to_string()).into()
}

pub(super) fn check_cancelled(cancelled: &AtomicBool) -> io::Result<()> {
    if cancelled.load(Ordering::Relaxed) { Err(io::ErrorKind::Interrupted.into()) } else { Ok(()) }
}

/// Fails on a fault, unless it cost no text. The scan before has made sure that such a fault lies
/// outside the runs.
pub(super) fn check_harmless(fault: &Fault) -> Result<(), StoreError> {
    match &fault.loss {
        Loss::Bytes(lost) if lost.is_empty() => Ok(()),
        _ => Err(failure(fault)),
    }
}

/// Decodes a whole segment, and returns the length and the CRC-64 of its text.
pub(super) fn digest_text(
    segment: &OpenSegment,
    reading: &ReadOptions,
    cancelled: &AtomicBool,
    mut consume: impl FnMut(Event) -> Result<(), StoreError>,
) -> Result<(u64, u64), StoreError> {
    let mut digest = Digest::new(CrcAlgorithm::Crc64Nvme);
    reading.items(FileItem::all_of(segment.scanner()), |event| {
        check_cancelled(cancelled)?;
        match &event {
            Event::Text(text) => digest.update(&text.bytes),
            Event::Gap(..) => {}
            Event::Fault(fault) => check_harmless(fault)?,
        }
        consume(event)
    })?;
    Ok((digest.get_amount(), digest.finalize()))
}
