//! Uploading a sealed segment to a stream's `ship_to`.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bitwell_archive::store::{FileKind, OpenSegment, Sealing, Sequence, StoreError};
use bitwell_archive::{Event, ReadOptions};
use bitwell_bucket::Content;
use bitwell_config::ShipFormat;

use super::sealing::with_sealing;
use crate::server::rules::UploadRule;
use crate::server::stream::Stream;
use crate::server::task::{blocking, in_background};

/// A slot stays taken this long after a failure, so that many streams do not hammer a bucket that
/// is down, or flood the log.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(500);
const ZSTD_LEVEL: i32 = 9;
/// What the encoder takes at that level.
const ZSTD_MEMORY: u64 = 24 << 20;

pub(super) async fn upload(
    stream: &Arc<Stream>,
    sequence: Sequence,
    rule: &UploadRule,
) -> io::Result<()> {
    let uploader = stream.context.uploaders.of(rule);
    let _slot = uploader.slots.acquire().await;
    let attempt = async {
        let (own_uploader, own_rule) = (Arc::clone(&uploader), rule.clone());
        let destination = blocking(move || own_uploader.destination(&own_rule)).await?;
        let (folder, id) = (stream.folder.clone(), rule.destination_id());
        let watermark = blocking(move || folder.watermark(&id)).await?;
        if watermark.has_shipped() {
            let (destination, host) = (destination.clone(), rule.host.clone());
            in_background("upload", move || destination.expect_folder(&host)).await??;
        }
        let stem = format!("{}/{}/{}", rule.host, stream.name, watermark.stem(sequence));
        let path = stream.folder.file(sequence, FileKind::Sealed);
        let mut text = None;
        if rule.format == ShipFormat::Zstd {
            let (destination, name) = (destination.clone(), stem.clone());
            in_background("upload", move || destination.probe(&name)).await??;
            text = convert(stream, sequence).await?;
        }
        let access = stream.context.rules().of(&stream.name).access;
        let name = in_background("upload", move || match text {
            Some(text) => destination.store(&stem, "zst", &Content::new(text)?, access),
            None => destination.store(&stem, "bwl", &Content::new(File::open(path)?)?, access),
        });
        tracing::info!(stream = %stream.name, "shipped segment {} as {}/{}", sequence.0, rule.location, name.await??);
        let folder = stream.folder.clone();
        blocking(move || folder.raise(&watermark, sequence)).await
    };
    let outcome = attempt.await;
    if outcome.is_err() {
        tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
    }
    outcome
}

/// A nameless file with the segment's text in zstd; `None` if not all of the text can be had.
async fn convert(stream: &Arc<Stream>, sequence: Sequence) -> io::Result<Option<File>> {
    let folder = stream.folder.clone();
    let converted = with_sealing(stream, move |sealing| {
        let segment = folder.open(sequence)?.ok_or(ErrorKind::NotFound)?;
        let convert_in = |scratch: &Path| {
            let _memory = (sealing.reserve)(sealing.decoder_memory_of(&segment)? + ZSTD_MEMORY)?;
            write_zstd(&segment, tempfile::tempfile_in(scratch)?, sealing)
        };
        Ok(match convert_in(folder.path()) {
            // Shipping may be the only way to free that disk.
            Err(error) if error.is_disk_full() => convert_in(&std::env::temp_dir()),
            outcome => outcome,
        })
    });
    match converted.await? {
        Ok(file) => Ok(Some(file)),
        Err(StoreError::Disk(error)) => Err(error),
        Err(StoreError::Codec(cause)) => {
            stream.report(format_args!(
                "segment {} is shipped as it stands, not as zstd: {cause}",
                sequence.0
            ));
            Ok(None)
        }
    }
}

fn write_zstd(segment: &OpenSegment, output: File, sealing: &Sealing) -> Result<File, StoreError> {
    let unreadable = |cause: String| StoreError::from(bitwell_codec_api::Error::failed(cause));
    let mismatch = || unreadable("its text is not as long as its seal says".into());
    let offsets = segment.seal().ok_or_else(|| unreadable("it has no seal".into()))?.offsets;
    let (mut encoder, mut left) =
        (zstd::Encoder::new(output, ZSTD_LEVEL)?, offsets.end - offsets.start);
    encoder.include_checksum(true)?;
    // With the length in its header, `ls` need not decode it.
    encoder.set_pledged_src_size(Some(left))?;
    let path = &segment.path;
    ReadOptions::archive(&sealing.reading, File::open(path)?, path, |event| match event {
        _ if sealing.cancelled.load(Relaxed) => Err(io::Error::from(ErrorKind::Interrupted).into()),
        Event::Text(text) => {
            left = left.checked_sub(text.bytes.len() as u64).ok_or_else(mismatch)?;
            Ok(encoder.write_all(&text.bytes)?)
        }
        Event::Gap(..) => Ok(()),
        Event::Fault(fault) => Err(unreadable(fault.to_string())),
    })?;
    if left > 0 { Err(mismatch()) } else { Ok(encoder.finish()?) }
}
