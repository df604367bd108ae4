//! What each codec is held to. A target is left out if its codec, peer or file was not measured.

use crate::corpus::Input;
use crate::figure::{Figure, Goal};
use crate::report::Report;
use crate::score::Score;

#[derive(Clone, Copy, PartialEq)]
enum Aspect {
    Ratio,
    Encode,
    Decode,
}

use Aspect::{Decode, Encode, Ratio};

/// A codec's aspect must be at least so many times a rival's.
const AGAINST_RIVALS: [(&str, Aspect, f64, &str, Aspect); 19] = [
    ("log", Ratio, 1.9, "xz -9e", Ratio),
    ("log", Encode, 1.0, "zstd -9", Encode),
    ("log", Decode, 1.0, "zstd -9", Encode),
    ("cm", Ratio, 1.35, "zpaq -m5", Ratio),
    ("cm", Ratio, 1.1, "log", Ratio),
    ("cm", Encode, 10.0, "zpaq -m5", Encode),
    ("cm", Decode, 10.0, "zpaq -m5", Decode),
    ("lzss", Ratio, 1.1, "lz4 -1", Ratio),
    ("lzss", Encode, 0.8, "lz4 -1", Encode),
    ("lzss", Decode, 0.8, "lz4 -1", Decode),
    ("lzw", Ratio, 1.0, "compress", Ratio),
    ("lzw", Encode, 1.0, "compress", Encode),
    ("lzw", Decode, 1.0, "compress", Decode),
    ("fcm:order=3", Encode, 0.5, "gzip -6", Encode),
    ("fcm:order=3", Decode, 0.5, "gzip -6", Encode),
    ("recency:unit=word", Encode, 0.5, "gzip -6", Encode),
    ("recency:unit=word", Decode, 0.5, "gzip -6", Encode),
    ("huffman", Encode, 3.0, "gzip -6", Encode),
    ("huffman", Decode, 3.0, "gzip -6", Encode),
];

const NEVER_LARGER: [(&str, &str); 2] = [("log", "xz -9e"), ("cm", "zpaq -m5")];

/// The best ratios that batch log compressors have published for these Loghub files.
const PUBLISHED: [(&str, f64); 4] = [
    ("apache-error.log", 73.7),
    ("java-hadoop.log", 91.0),
    ("hpc.log", 45.8),
    ("syslog-linux.log", 40.1),
];

const GOLOMB_RATIOS: [(&str, f64); 2] = [("ecg.txt", 7.8), ("ecg-12ch.s16le", 2.45)];

impl Aspect {
    fn of(self, score: &Score) -> Figure {
        match self {
            Self::Ratio => score.ratio(),
            Self::Encode => score.encode_speed(),
            Self::Decode => score.decode_speed(),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Ratio => "ratio",
            Self::Encode => "encode speed",
            Self::Decode => "decode speed",
        }
    }
}

fn find<'a>(scores: &'a [Score], name: &str) -> Option<&'a Score> {
    scores.iter().find(|score| score.compressor.name() == name)
}

fn compare(ours: (&Score, Aspect), theirs: (&Score, Aspect), goal: Goal, report: &mut Report) {
    let whose = if ours.1 == theirs.1 { String::new() } else { format!(" {}", theirs.1.name()) };
    report.comparison(
        format_args!("{} {}", ours.0.label(), ours.1.name()),
        ours.1.of(ours.0),
        (&(theirs.0.label() + &whose), theirs.1.of(theirs.0)),
        Some(goal),
    );
}

pub fn on_logs(logs: &[Input], scores: &[Score], report: &mut Report) {
    for (codec, aspect, least, rival, rivals_aspect) in AGAINST_RIVALS {
        if let Some((ours, theirs)) = find(scores, codec).zip(find(scores, rival)) {
            compare((ours, aspect), (theirs, rivals_aspect), Goal::AtLeast(least), report);
        }
    }
    for (codec, rival) in NEVER_LARGER {
        let Some((ours, theirs)) = find(scores, codec).zip(find(scores, rival)) else { continue };
        let lead = |file: usize| ours.trips[file].ratio().value / theirs.trips[file].ratio().value;
        let Some(worst) = (0..logs.len()).min_by(|&a, &b| lead(a).total_cmp(&lead(b))) else {
            continue;
        };
        report.comparison(
            format_args!("`{codec}` ratio where its lead is least ({})", logs[worst].name),
            ours.trips[worst].ratio(),
            (rival, theirs.trips[worst].ratio()),
            Some(Goal::AtLeast(1.0)),
        );
    }
    for (name, published) in PUBLISHED {
        let file = logs.iter().position(|log| log.name == name);
        if let Some((score, file)) = find(scores, "log").zip(file) {
            let (ratio, best) =
                (score.trips[file].ratio(), ("best published", Figure::ratio(published)));
            report.comparison(
                format_args!("`log` ratio on {name}"),
                ratio,
                best,
                Some(Goal::Above(1.0)),
            );
        }
    }
}

pub fn on_other_file(input: &Input, scores: &[Score], report: &mut Report) {
    let Some(golomb) = scores.iter().find(|score| score.compressor.name().starts_with("golomb"))
    else {
        if let Some((cm, xz)) = find(scores, "cm").zip(find(scores, "xz -9e")) {
            compare((cm, Ratio), (xz, Ratio), Goal::Above(1.0), report);
        }
        return;
    };
    if let Some((_, least)) = GOLOMB_RATIOS.into_iter().find(|&(name, _)| name == input.name) {
        report.figure(golomb.label() + " ratio", golomb.ratio(), Some(Goal::AtLeast(least)));
    }
    if let Some(gzip) = find(scores, "gzip -6") {
        for aspect in [Encode, Decode] {
            compare((golomb, aspect), (gzip, Encode), Goal::AtLeast(2.0), report);
        }
    }
}
