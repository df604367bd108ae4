//! One test of one codec, and the file that keeps it: a line of JSON, and then the input.

use std::fmt;
use std::io::{self, BufRead, BufReader, Read};

use bitwell_client::wire::plain_text;
use bitwell_codec_api::MAX_BLOCK;
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use crate::CodecInfo;

/// The longest input of a case. It travels to the worker in the payload's buffer.
pub const MAX_INPUT: usize = 2 * MAX_BLOCK;
/// Far more than a description with the longest spec takes.
const MAX_DESCRIPTION: u64 = 16 << 10;

/// What a worker does with a case's input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Trial {
    Descriptor,
    RoundTrip,
    Determinism,
    Threads,
    GuardPages,
    Garbled,
    Memory,
    Speed,
}

/// Where blocks end.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs)]
pub enum Cuts {
    Lines,
    Every(usize),
    RandomUpTo(usize),
}

impl Cuts {
    /// The blocks of a busy stream.
    pub const BIG: Self = Self::Every(1 << 20);

    pub(crate) fn blocks(self, mut input: &[u8], seed: u64) -> Vec<&[u8]> {
        let (mut random, mut blocks) = (Rng::with_seed(seed), Vec::new());
        while !input.is_empty() {
            let len = match self {
                Self::Lines => memchr::memchr(b'\n', input).map_or(input.len(), |end| end + 1),
                Self::Every(len) => len,
                Self::RandomUpTo(longest) => random.usize(1..=longest.max(1)),
            };
            blocks.extend(input.split_off(..len.clamp(1, input.len().min(MAX_BLOCK))));
        }
        blocks
    }
}

/// Everything that decides one test.
#[derive(Clone, Serialize, Deserialize)]
pub struct Case {
    /// The codec's name.
    pub codec: String,
    /// The options of the spec.
    pub options: String,
    /// What is done with the input.
    pub trial: Trial,
    /// Where its blocks end.
    pub cuts: Cuts,
    /// The seed of its random choices.
    pub seed: u64,
    /// Where the run starts in its stream.
    pub stream_offset: u64,
    /// What messages call the input.
    pub input_name: String,
    /// The text.
    #[serde(skip)]
    pub input: Vec<u8>,
}

impl Case {
    /// A case with the codec's default options.
    pub fn new(
        codec: &CodecInfo,
        trial: Trial,
        input_name: &str,
        input: Vec<u8>,
        cuts: Cuts,
    ) -> Self {
        Self {
            codec: codec.name.clone(),
            options: String::new(),
            trial,
            cuts,
            seed: input.len() as u64,
            stream_offset: 0,
            input_name: input_name.to_owned(),
            input,
        }
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn read(file: impl Read) -> io::Result<Self> {
        let (mut file, mut description) = (BufReader::new(file), Vec::new());
        file.by_ref().take(MAX_DESCRIPTION).read_until(b'\n', &mut description)?;
        let mut case: Self = serde_json::from_slice(&description)
            .map_err(|_| io::Error::other("it is no case that `plugin check` saved"))?;
        file.take(MAX_INPUT as u64).read_to_end(&mut case.input)?;
        Ok(case)
    }

    /// The case as a file.
    pub fn to_bytes(&self) -> io::Result<Vec<u8>> {
        Ok([&serde_json::to_vec(self)?[..], b"\n", &self.input].concat())
    }

    pub(super) fn blocks(&self) -> Vec<&[u8]> {
        self.cuts.blocks(&self.input, self.seed)
    }
}

impl fmt::Display for Case {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let spec = format!("{}:{}", self.codec, self.options);
        let text = format!("`{}` on {}", spec.trim_end_matches(':'), self.input_name);
        formatter.write_str(&plain_text(&text))
    }
}
