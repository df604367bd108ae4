//! The checks, and the cases that make up each.

use std::collections::BTreeSet;

use bitwell_codec_api::MAX_BLOCK;
use bitwell_testkit::inputs::{awkward, log, noise};

use bitwell_host::conformance::{Case, Cuts, Trial};
use bitwell_host::{CodecInfo, OptionInfo, OptionKind, OptionValue};

/// An offset that is odd and beyond 32 bits, as in a long-lived stream.
const FAR_OFFSET: u64 = (5 << 32) + 12_345;

/// A promise of the ABI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Check {
    /// The codec describes itself, and takes its defaults in each version that it claims.
    Descriptor,
    /// Each option works at its least and greatest value, and with each word.
    Options,
    /// Every kind of input comes back, wherever its blocks end.
    RoundTrips,
    /// A payload decodes to its whole block before the next is written.
    Flush,
    /// The payloads depend on the settings and the blocks alone.
    Determinism,
    /// Handles share nothing, and may move between threads.
    Threads,
    /// No byte outside the buffers is touched.
    Buffers,
    /// A decoder survives any payload.
    Garbled,
    /// Handles stay within the declared memory, report it, and give it back.
    Memory,
}

impl Check {
    /// Every check, in the order in which they run.
    pub const ALL: [Self; 9] = [
        Self::Descriptor,
        Self::Options,
        Self::RoundTrips,
        Self::Flush,
        Self::Determinism,
        Self::Threads,
        Self::Buffers,
        Self::Garbled,
        Self::Memory,
    ];

    /// Its name in reports and in file names.
    pub fn name(self) -> &'static str {
        match self {
            Self::Descriptor => "descriptor",
            Self::Options => "options",
            Self::RoundTrips => "round-trips",
            Self::Flush => "flush",
            Self::Determinism => "determinism",
            Self::Threads => "threads",
            Self::Buffers => "buffers",
            Self::Garbled => "garbled",
            Self::Memory => "memory",
        }
    }

    pub(super) fn cases(self, codec: &CodecInfo) -> Vec<Case> {
        let case = |trial, name, input, cuts| Case::new(codec, trial, name, input, cuts);
        let mixed = |trial, len: usize, longest| {
            let input = [log(1, len / 2), noise(2, len / 4), log(3, len / 4)].concat();
            case(trial, "a log with noise in it", input, Cuts::RandomUpTo(longest))
        };
        let with = |options, case| Case { options, ..case };
        match self {
            Self::Descriptor => vec![case(Trial::Descriptor, "no input", vec![], Cuts::BIG)],
            Self::Options => {
                let case = mixed(Trial::RoundTrip, 24_000, 6000);
                extremes(codec).into_iter().map(|options| with(options, case.clone())).collect()
            }
            Self::RoundTrips => round_trips(codec),
            Self::Flush => vec![
                case(Trial::RoundTrip, "a log, line by line", log(4, 20_000), Cuts::Lines),
                case(Trial::RoundTrip, "a log, byte by byte", log(4, 200), Cuts::Every(1)),
            ],
            Self::Determinism => vec![mixed(Trial::Determinism, 50_000, 4000)],
            Self::Threads => vec![mixed(Trial::Threads, 100_000, 4000)],
            Self::Buffers => {
                vec![mixed(Trial::GuardPages, 4000, 70), mixed(Trial::GuardPages, 100_000, 20_000)]
            }
            Self::Garbled => vec![
                case(Trial::Garbled, "a log, line by line", log(5, 600), Cuts::Lines),
                mixed(Trial::Garbled, 12_000, 6000),
            ],
            Self::Memory => {
                let input = [huge_block(), log(6, 100_000), noise(7, 50_000)].concat();
                let huge = case(Trial::Memory, "a huge block", input, Cuts::Every(MAX_BLOCK));
                // A model that is given little room must cope with being full.
                let sizes = codec.options.iter().filter(|option| option.kind == OptionKind::Size);
                let cramped = sizes.map(|option| {
                    with(setting(option, option.min), mixed(Trial::Memory, 240_000, 30_000))
                });
                [huge].into_iter().chain(cramped).collect()
            }
        }
    }
}

/// What speed and ratio are measured on, unless the author has a sample.
pub(super) fn generated_sample() -> Vec<u8> {
    log(8, 1 << 20)
}

/// Its middle repeats, which keeps slow codecs quick, and its end matches its distant start.
fn huge_block() -> Vec<u8> {
    let ends = log(9, 32 << 10);
    let middle = log(14, 512).repeat((MAX_BLOCK - 2 * ends.len()) / 512);
    [&ends[..], &middle, &ends].concat()
}

fn round_trips(codec: &CodecInfo) -> Vec<Case> {
    let case = |name, input, cuts| Case::new(codec, Trial::RoundTrip, name, input, cuts);
    let mut cases = vec![
        case("empty input", vec![], Cuts::BIG),
        case("tiny blocks", log(10, 600), Cuts::RandomUpTo(8)),
        case("big blocks of noise", noise(11, 100_000), Cuts::RandomUpTo(100_000)),
        Case {
            stream_offset: FAR_OFFSET,
            ..case("a log, far into its stream", log(12, 20_000), Cuts::RandomUpTo(2000))
        },
    ];
    cases.extend(awkward().into_iter().map(|(name, input)| {
        let longest = input.len() / 8;
        case(name, input, Cuts::RandomUpTo(longest))
    }));
    cases.push(case("a huge block", [huge_block(), log(13, 900)].concat(), Cuts::Every(MAX_BLOCK)));
    cases
}

/// Each option alone at each end and with each word, and all options at one end together.
fn extremes(codec: &CodecInfo) -> BTreeSet<String> {
    let numeric = || codec.options.iter().filter(|option| option.kind != OptionKind::Word);
    let least: Vec<_> = numeric().map(|option| setting(option, option.min)).collect();
    let greatest: Vec<_> = numeric().map(|option| setting(option, option.max)).collect();
    let words = codec
        .options
        .iter()
        .flat_map(|option| option.words.iter().map(move |word| format!("{}={word}", option.name)));
    [least.join(","), greatest.join(",")]
        .into_iter()
        .chain(least)
        .chain(greatest)
        .chain(words)
        .collect()
}

fn setting(option: &OptionInfo, number: f64) -> String {
    format!("{}={}", option.name, option.spell(OptionValue::Number(number)))
}
