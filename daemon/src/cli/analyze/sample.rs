//! Taking one stretch of text from a source, without decoding more of it than that.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use bitwell_client::StreamName;

use crate::cli::faults::Faults;
use crate::cli::output::{Blocking, raw_stdin};
use crate::cli::places::Places;
use crate::cli::read::source;
use bitwell_archive::format::{MAGIC, Record, Scanner};
use bitwell_archive::store::{Folder, RealDisk};
use bitwell_archive::{FileItem, ReadOptions, Selection, ending_of};
use bitwell_host::Registry;

/// Enough for adaptive codecs to settle, and little enough for the slowest to take a second.
const SAMPLE_LEN: usize = 2 << 20;
/// A multiple of every binary sample's length. Text that starts at one keeps its alignment.
pub const ALIGNMENT: usize = 24;
/// With this much, there is more than a sample even after aligning.
const ENOUGH: usize = SAMPLE_LEN + ALIGNMENT;

pub struct Sample {
    /// Never empty.
    pub text: Vec<u8>,
    pub is_whole: bool,
    /// The name of its stream, or one that would suit it.
    pub stream: String,
}

impl Sample {
    pub fn of(argument: &Path, places: &Places, faults: &mut Faults) -> Result<Self> {
        source::refuse_url(argument)?;
        let sources = source::find(argument.as_ref(), places)?;
        let name = argument.display();
        let (text, stream) = match &sources[..] {
            [stream] if stream.is_folder() => {
                let folder = Folder::on(std::sync::Arc::new(RealDisk), stream.path().to_owned());
                (of_stream(&folder, places, faults), stream.name().display().to_string())
            }
            [_] => (of_file(argument, places, faults), stream_for(argument)),
            several => bail!("{name} matches {} streams; name one", several.len()),
        };
        let mut text = text.with_context(|| name.to_string())?;
        ensure!(!text.is_empty(), "{name} holds no text to analyze");
        let is_whole = text.len() <= SAMPLE_LEN;
        text.truncate(SAMPLE_LEN);
        Ok(Self { text, is_whole, stream })
    }
}

fn stream_for(file: &Path) -> String {
    let stem = file.file_prefix().and_then(|stem| stem.to_str()?.parse::<StreamName>().ok());
    stem.map_or("my-stream".to_owned(), |name| name.to_string())
}

fn of_file(path: &Path, places: &Places, faults: &mut Faults) -> Result<Vec<u8>> {
    let file = if path == "-" { raw_stdin() } else { File::open(path) }?;
    let (mut file, mut start) = (Blocking(file), Vec::new());
    (&mut file).take(ENOUGH as u64).read_to_end(&mut start)?;
    if !start.starts_with(&MAGIC) {
        return Ok(start);
    }
    let scanner = Scanner::new(start.chain(file), path, ending_of(path));
    decode(FileItem::all_of(scanner), 0, places, faults)
}

/// What a stream says now matters most, so this starts at the latest run that leaves enough.
fn of_stream(folder: &Folder, places: &Places, faults: &mut Faults) -> Result<Vec<u8>> {
    let (mut sequences, mut start, mut end) = (Vec::new(), None, 0u64);
    for sequence in folder.segments()?.into_iter().rev() {
        let Some(segment) = folder.open(sequence)? else { continue };
        let mut run_starts = Vec::new();
        for record in segment.scanner().flatten() {
            match record {
                Record::Run(header) => run_starts.push(header.offset),
                Record::Block(block) => end = end.max(block.offsets().end),
                _ => {}
            }
        }
        sequences.push(sequence);
        start = run_starts.into_iter().rfind(|&start| end.saturating_sub(start) >= ENOUGH as u64);
        if start.is_some() {
            break;
        }
    }
    let segments = sequences.into_iter().rev().filter_map(|sequence| folder.open(sequence).ok()?);
    let items = segments.flat_map(|segment| FileItem::all_of(segment.scanner()));
    decode(items, start.unwrap_or(0), places, faults)
}

fn decode(
    items: impl Iterator<Item = FileItem> + Send,
    start: u64,
    places: &Places,
    faults: &mut Faults,
) -> Result<Vec<u8>> {
    let registry = Registry::load_on_demand(&places.search()?);
    let selection = Selection { offsets: start..u64::MAX, ..Selection::ALL };
    let (mut text, mut first_offset) = (Vec::new(), None);
    // The only error is that there is enough.
    let _ = ReadOptions { selection, ..ReadOptions::new(&registry) }.items(items, |event| {
        if let Some(part) = faults.sift(event) {
            first_offset.get_or_insert(part.offset);
            text.extend_from_slice(&part.bytes);
        }
        if text.len() < ENOUGH { Ok(()) } else { Err(()) }
    });
    let past_boundary = (first_offset.unwrap_or(0) % ALIGNMENT as u64) as usize;
    text.drain(..text.len().min((ALIGNMENT - past_boundary) % ALIGNMENT));
    Ok(text)
}
