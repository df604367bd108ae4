//! Bytes as a skip index, and as the text that one is built from.

use std::io::Write;
use std::sync::Arc;

use bitwell::archive::index::Query;
use bitwell::archive::{Event, IndexSearch, PackOptions, Reader, Source, pack_indexed};
use bitwell_testkit::inputs;

use super::REGISTRY;

const SEAL_LEN: usize = 46;
const FOOTER_LEN: usize = 26;

/// An index built from `data` hides none of it, and reading ends whatever an index's records hold.
pub fn index(data: &[u8]) {
    // Noise makes the archive large enough to be allowed an index.
    let text = [&inputs::noise(1, 3000)[..], b"\n", data].concat();
    let options = PackOptions {
        run_size: 4096,
        flush_lines: 3.try_into().ok(),
        ..PackOptions::new(REGISTRY.spec("lzss").unwrap())
    };
    let mut archive = Vec::new();
    pack_indexed(&text[..], &mut archive, &options).unwrap();
    let needles = data.split(|&byte| byte == b'\n').map(|line| &line[line.len() / 3..]).take(4);
    for needle in needles.clone() {
        let has_needle = |line: &&[u8]| memchr::memmem::find(line, needle).is_some();
        let (found, faults) = search(&archive, needle);
        let count =
            |text: &[u8]| text.split_inclusive(|&byte| byte == b'\n').filter(has_needle).count();
        assert_eq!((count(&found), faults), (count(&text), 0), "{}", needle.escape_ascii());
    }
    if overwrite_index(&mut archive, data).is_some() {
        needles
            .chain([&b"absent 10.1.2.3 0123456789abcdef"[..]])
            .for_each(|it| _ = search(&archive, it));
    }
}

/// The lines that the index lets through, and how many faults a check of the index finds.
fn search(archive: &[u8], needle: &[u8]) -> (Vec<u8>, usize) {
    let mut file = tempfile::Builder::new().suffix(".bwl").tempfile().unwrap();
    file.write_all(archive).unwrap();
    let (mut reader, source) = (Reader::default().memory_limit(40 << 20), Source::at(file.path()));
    let mut queue = reader.queue(std::slice::from_ref(&source));
    let faults =
        queue.next_bytes_checking_index().filter(|it| matches!(it, Event::Fault(_))).count();
    if let Ok(query) = Query::any_of([needle]) {
        reader = reader.skip_index(Arc::new(IndexSearch::new(query)));
    }
    let batches = reader.batches(&source).filter_map(|event| event.into_text::<()>().ok());
    (batches.flat_map(|batch| batch.text.bytes).collect(), faults)
}

/// Takes `data` as changes to the bodies of the index's records, and keeps their checksums sound.
pub fn overwrite_index(archive: &mut [u8], data: &[u8]) -> Option<()> {
    let mut end = archive.len() - SEAL_LEN - FOOTER_LEN;
    let lens = archive[end..].strip_prefix(&[0x24, 20])?[..20].to_vec();
    for (number, len) in lens.as_chunks().0.iter().enumerate().rev() {
        let start = end - u32::from_le_bytes(*len) as usize;
        let (record, checksum) = archive[start..end].split_last_chunk_mut()?;
        let body_start = if record[1] < 0x80 { 2 } else { 3 };
        let body = &mut record[body_start..];
        for &[_, place, byte] in
            data.as_chunks().0.iter().take(8).filter(|it| usize::from(it[0]) % 5 == number)
        {
            body[usize::from(place) % body.len()] = byte;
        }
        *checksum = crc_fast::crc32_iscsi(record).to_le_bytes();
        end = start;
    }
    Some(())
}
