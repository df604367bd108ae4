//! What the name of a rotated file says about its place among the others.

use std::cmp::Reverse;

const COMPRESSED: [&str; 6] = [".gz", ".zst", ".zstd", ".xz", ".bz2", ".bwl"];

/// A file's age by its name. Within one scheme, the smaller is the older.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Age {
    /// `app.log-20260301` or `app-2026-03-01.2.log`: the date, and any numbers after it.
    Dated(Vec<u64>),
    /// `app.log.2` or `app.2.log`.
    Numbered(Reverse<u32>),
    /// `app.log`.
    Current,
}

/// A file's name, taken apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RotatedName {
    /// The name of the file while it was being written.
    pub base: String,
    /// Its place among the files with that base.
    pub age: Age,
    /// Whether the whole base comes first, as logrotate has it by default. Only such a name is
    /// unlikely to be another program's live log.
    pub is_suffixed: bool,
    /// Whether it ends in a compressor's extension.
    pub is_compressed: bool,
}

impl RotatedName {
    /// Any name can be read; one with no number and no date is its own base.
    pub fn parse(name: &str) -> Self {
        let plain = COMPRESSED.iter().find_map(|extension| name.strip_suffix(extension));
        let (is_compressed, name) = (plain.is_some(), plain.unwrap_or(name));
        let (start, end, age) = find_date(name).or_else(|| find_number(name)).unwrap_or((
            name.len(),
            name.len(),
            Age::Current,
        ));
        let base = [name[..start].trim_end_matches(['.', '-', '_']), &name[end..]].concat();
        Self { base, age, is_suffixed: end == name.len(), is_compressed }
    }
}

/// The last date in a name, with the numbers that follow it.
fn find_date(name: &str) -> Option<(usize, usize, Age)> {
    let bytes = name.as_bytes();
    let starts = (0..name.len())
        .filter(|&at| bytes[at].is_ascii_digit() && (at == 0 || !bytes[at - 1].is_ascii_digit()));
    let dates = starts.filter_map(|start| {
        let len = name[start..]
            .bytes()
            .take_while(|it| it.is_ascii_digit() || b"-_.T:".contains(it))
            .count();
        let text = name[start..start + len].trim_end_matches(|it: char| !it.is_ascii_digit());
        let mut groups =
            text.split(|it: char| !it.is_ascii_digit()).filter(|group| !group.is_empty());
        let first = groups.next()?;
        let number = |text: &str| text.parse::<u64>().ok();
        let mut key = match first.len() {
            4 => vec![number(first)?, number(groups.next()?)?],
            6 | 8 | 10 | 12 | 14 if first.starts_with("20") || first.starts_with("199") => {
                let pairs = (4..first.len()).step_by(2).map(|at| number(&first[at..at + 2]));
                [number(&first[..4])].into_iter().chain(pairs).collect::<Option<_>>()?
            }
            // Seconds or milliseconds since 1970.
            10 | 13 => {
                return Some((start, start + text.len(), Age::Dated(vec![number(&first[..10])?])));
            }
            _ => return None,
        };
        key.extend(groups.filter_map(number));
        ((1990..2100).contains(&key[0]) && (1..=53).contains(&key[1])).then_some((
            start,
            start + text.len(),
            Age::Dated(key),
        ))
    });
    // A date's own later numbers may look like a date too.
    dates.reduce(|kept, next| if next.0 >= kept.1 { next } else { kept })
}

/// A number after a dot, at the name's end or before its extension.
fn find_number(name: &str) -> Option<(usize, usize, Age)> {
    [Some(name), name.rsplit_once('.').map(|(stem, _)| stem)].into_iter().flatten().find_map(
        |text| {
            let (before, digits) =
                text.rsplit_once('.').filter(|it| !it.0.is_empty() && !it.1.starts_with('+'))?;
            Some((before.len(), text.len(), Age::Numbered(Reverse(digits.parse().ok()?))))
        },
    )
}

/// A file to be put in order.
pub struct Candidate<'a> {
    /// Its folder, in any form that is equal for equal folders.
    pub folder: &'a std::path::Path,
    /// Its name.
    pub name: RotatedName,
    /// Its first time, or else when it was last changed.
    pub time: i64,
    /// Whether that time is written in it, with its year.
    pub is_time_certain: bool,
}

/// The indexes of `files`, oldest first. Names order the files of one log, and times the rest.
pub fn oldest_first(files: &[Candidate]) -> Vec<usize> {
    let log_of = |&index: &usize| (files[index].folder, &files[index].name.base);
    let mut indexes: Vec<_> = (0..files.len()).collect();
    indexes.sort_by_key(|index| {
        (log_of(index), &files[*index].name.age, !files[*index].name.is_compressed)
    });
    let order_log = |log: &[usize]| {
        let of = |is_wanted: fn(&Age) -> bool| -> Vec<_> {
            log.iter().copied().filter(|&it| is_wanted(&files[it].name.age)).collect()
        };
        let mut numbered = of(|age| matches!(age, Age::Numbered(_)));
        // Some programs count upwards, so that the highest number is the newest.
        let is_newer = |a: &usize, b: &usize| files[*a].time > files[*b].time;
        if numbered.iter().all(|&it| files[it].is_time_certain) && numbered.is_sorted_by(is_newer) {
            numbered.reverse();
        }
        let rotated = merge(vec![of(|age| matches!(age, Age::Dated(_))), numbered], files);
        [rotated, of(|age| *age == Age::Current)].concat()
    };
    merge(indexes.chunk_by(|a, b| log_of(a) == log_of(b)).map(order_log).collect(), files)
}

/// Joins lists by the files' times, keeping each list's own order.
fn merge(lists: Vec<Vec<usize>>, files: &[Candidate]) -> Vec<usize> {
    let mut lists: Vec<_> = lists.iter().map(|list| &list[..]).collect();
    let next = || {
        let heads = lists.iter_mut().filter(|list| !list.is_empty());
        heads.min_by_key(|list| (files[list[0]].time, list[0]))?.split_off_first().copied()
    };
    std::iter::from_fn(next).collect()
}
