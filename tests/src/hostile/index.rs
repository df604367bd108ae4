//! Bytes as a skip index, and as the text that one is built from.

use std::sync::Arc;

use bitwell::archive::index::Query;
use bitwell::archive::{Event, IndexSearch, PackOptions, Reader, Source, pack_indexed};
use bitwell_testkit::inputs;

use super::REGISTRY;
use super::framing::{RUN, archive_of};
use super::records::{is_small, reader};

const SEAL_LEN: usize = 46;
const FOOTER_LEN: usize = 26;

/// A string of each class of key.
const NEEDLES: [&str; 4] = ["publickey for", "192.0.2.7", "0123456789abcdef", "17110299091"];

/// Reading ends whatever an index's records hold, and an index built from `data` hides none of it.
pub fn index(data: &[u8]) {
    if data.first() == Some(&RUN) { stored(&archive_of(data)) } else { built_from(data) }
}

/// An index in which the check finds no fault hides nothing.
fn stored(archive: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let name =
        if archive.len().is_multiple_of(4) { "0000000001.live.bwl" } else { "0000000001.bwl" };
    std::fs::write(folder.path().join(name), archive).unwrap();
    let source = Source::at(folder.path());
    if !is_small(&source) {
        return;
    }
    let (text, is_sound) = (lines(&reader(), &source), faults(&source) == 0);
    for needle in NEEDLES.map(str::as_bytes) {
        let found = search(&source, needle);
        assert!(!is_sound || count(&found, needle) == count(&text, needle));
    }
}

fn built_from(data: &[u8]) {
    // Noise makes the archive large enough to be allowed an index.
    let text = [&inputs::noise(1, 3000)[..], b"\n", data].concat();
    let options = PackOptions {
        run_size: 4096,
        flush_lines: 3.try_into().ok(),
        ..PackOptions::new(REGISTRY.spec("lzss").unwrap())
    };
    let mut archive = Vec::new();
    pack_indexed(&text[..], &mut archive, &options).unwrap();
    let file = tempfile::Builder::new().suffix(".bwl").tempfile().unwrap();
    std::fs::write(&file, &archive).unwrap();
    let source = Source::at(file.path());
    assert_eq!(faults(&source), 0);
    let needles = data.split(|&byte| byte == b'\n').map(|line| &line[line.len() / 3..]).take(4);
    for needle in needles.clone() {
        let found = search(&source, needle);
        assert_eq!(count(&found, needle), count(&text, needle), "{}", needle.escape_ascii());
    }
    if overwrite_index(&mut archive, data).is_some() {
        std::fs::write(&file, &archive).unwrap();
        faults(&source);
        needles.chain([NEEDLES.join(" ").as_bytes()]).for_each(|it| _ = search(&source, it));
    }
}

/// How many lines of `text` hold `needle`.
fn count(text: &[u8], needle: &[u8]) -> usize {
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    lines.filter(|line| memchr::memmem::find(line, needle).is_some()).count()
}

/// How many faults a check of the text and the index finds.
fn faults(source: &Source) -> usize {
    let mut queue = reader().queue(std::slice::from_ref(source));
    queue.next_bytes_checking_index().filter(|it| matches!(it, Event::Fault(_))).count()
}

/// The lines that the index lets through.
fn search(source: &Source, needle: &[u8]) -> Vec<u8> {
    match Query::any_of([needle]) {
        Ok(query) => lines(&reader().skip_index(Arc::new(IndexSearch::new(query))), source),
        Err(_) => lines(&reader(), source),
    }
}

fn lines(reader: &Reader, source: &Source) -> Vec<u8> {
    let batches = reader.batches(source).filter_map(|event| event.into_text::<()>().ok());
    batches.map(|batch| batch.text.bytes).collect::<Vec<_>>().concat()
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
