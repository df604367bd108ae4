//! Interleaving sources by time, in bounded memory.
//!
//! The next excerpt is always the earliest of those that come next in their sources. Each source
//! thus keeps its own order, even where its times go backwards. Every open source holds a codec, so
//! many sources are merged a few at a time, through temporary files.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use bitwell_archive::Millis;

use super::excerpt::SourceLines;

/// How many sources, and how many temporary files, are read at once.
const OPEN_SOURCES: usize = 12;
const OPEN_FILES: usize = 32;
/// The lines in a temporary file are compressed, lightly, since they may be a whole fleet's.
const ZSTD_LEVEL: i32 = 1;

/// Gives `consume` the excerpts of all `sources`, each of which is begun as late as can be.
pub fn merge<I: Iterator<Item = SourceLines>>(
    mut sources: impl ExactSizeIterator<Item = I>,
    consume: impl FnMut(SourceLines) -> io::Result<()>,
) -> io::Result<()> {
    if sources.len() <= OPEN_SOURCES {
        return interleave(sources.map(|source| source.map(Ok)).collect(), consume);
    }
    // Each file is listed with how often its lines have been merged, which falls along the list.
    let mut files: Vec<(usize, File)> = Vec::new();
    while sources.len() > 0 {
        let group = sources.by_ref().take(OPEN_SOURCES).map(|source| source.map(Ok));
        files.push((0, spill(group.collect())?));
        while let Some(first) = files.len().checked_sub(OPEN_FILES)
            && files[first].0 == files[files.len() - 1].0
        {
            let depth = files[first].0 + 1;
            let merged = spill(read_back(files.split_off(first))?)?;
            files.push((depth, merged));
        }
    }
    interleave(read_back(files)?, consume)
}

/// Of two excerpts with one time, that of the earlier source goes first.
fn interleave(
    mut sources: Vec<impl Iterator<Item = io::Result<SourceLines>>>,
    mut consume: impl FnMut(SourceLines) -> io::Result<()>,
) -> io::Result<()> {
    let heads = sources.iter_mut().map(|source| source.next().transpose());
    let mut heads: Vec<_> = heads.collect::<io::Result<_>>()?;
    loop {
        let times =
            heads.iter().enumerate().filter_map(|(at, head)| Some((head.as_ref()?.time, at)));
        let Some((_, earliest)) = times.min() else { return Ok(()) };
        heads[earliest].take().map_or(Ok(()), &mut consume)?;
        heads[earliest] = sources[earliest].next().transpose()?;
    }
}

fn spill(sources: Vec<impl Iterator<Item = io::Result<SourceLines>>>) -> io::Result<File> {
    let write = || {
        let mut output = BufWriter::new(zstd::Encoder::new(tempfile::tempfile()?, ZSTD_LEVEL)?);
        interleave(sources, |excerpt| write_excerpt(&excerpt, &mut output))?;
        let mut file = output.into_inner()?.finish()?;
        file.rewind().map(|()| file)
    };
    write().map_err(|error: io::Error| {
        let folder = std::env::temp_dir();
        io::Error::other(format!("cannot write a temporary file in {}: {error}", folder.display()))
    })
}

fn read_back(
    files: Vec<(usize, File)>,
) -> io::Result<Vec<impl Iterator<Item = io::Result<SourceLines>>>> {
    let excerpts = |(_, file)| {
        let mut input = BufReader::new(zstd::Decoder::new(file)?);
        Ok(std::iter::from_fn(move || read_excerpt(&mut input).transpose()))
    };
    files.into_iter().map(excerpts).collect()
}

fn write_excerpt(excerpt: &SourceLines, output: &mut impl Write) -> io::Result<()> {
    let SourceLines { source, time, offset, ref bytes, number, is_context, starts_group } =
        *excerpt;
    let (time_word, len) = (time.map_or(0, |time| time.0 as u64), bytes.len() as u64);
    let words = [source as u64, time_word, offset, number.unwrap_or(0), len];
    output.write_all(words.map(u64::to_le_bytes).as_flattened())?;
    output
        .write_all(&[time.is_some(), number.is_some(), is_context, starts_group].map(u8::from))?;
    output.write_all(bytes)
}

fn read_excerpt(input: &mut impl BufRead) -> io::Result<Option<SourceLines>> {
    if input.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let (mut words, mut flags) = ([[0; 8]; 5], [0; 4]);
    input.read_exact(words.as_flattened_mut())?;
    input.read_exact(&mut flags)?;
    let [source, time, offset, number, len] = words.map(u64::from_le_bytes);
    let [has_time, has_number, is_context, starts_group] = flags.map(|flag| flag != 0);
    let mut bytes = Vec::with_capacity(len as usize);
    input.take(len).read_to_end(&mut bytes)?;
    let (time, number) = (has_time.then_some(Millis(time as i64)), has_number.then_some(number));
    let (source, bytes) = (source as usize, bytes.into());
    Ok(Some(SourceLines { source, time, offset, bytes, number, is_context, starts_group }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_through_files_gives_the_order_of_merging_at_once() {
        let mut random = fastrand::Rng::with_seed(1);
        let times: Vec<Vec<_>> = (0..OPEN_SOURCES * (OPEN_FILES + 1) + 5)
            .map(|_| (0..random.usize(..4)).map(|_| random.i64(-1..50)).collect())
            .collect();
        let sources = || {
            times.iter().enumerate().map(|(source, times)| {
                times.iter().map(move |&time| SourceLines {
                    source,
                    time: (time >= 0).then_some(Millis(time)),
                    bytes: format!("{source} at {time}\n").into(),
                    ..SourceLines::default()
                })
            })
        };
        let (mut staged, mut direct) = (Vec::new(), Vec::new());
        merge(sources(), |excerpt| write_excerpt(&excerpt, &mut staged)).unwrap();
        let all = sources().map(|source| source.map(Ok)).collect();
        interleave(all, |excerpt| write_excerpt(&excerpt, &mut direct)).unwrap();
        assert!(staged == direct && direct.len() > 10_000);
    }
}
