//! The text. A line follows from its writer and its number, so the model stores none of it.

use std::fmt;
use std::ops::Range;

use jiff::Timestamp;

/// The time written in each writer's first line: the start of 2026.
const FIRST_SECOND: i64 = 1_767_225_600;
const LINES_PER_SECOND: u64 = 20;
const MESSAGES: [&str; 5] =
    ["request served", "cache miss", "connection refused", "retrying upload", "Größe geändert"];

/// A source of numbered lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WriterId {
    /// Differs for each round and seed, so that a line which outlives its round is noticed.
    pub salt: u32,
    pub index: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Line {
    pub writer: WriterId,
    pub number: u64,
}

impl WriterId {
    pub fn line(self, number: u64) -> Line {
        Line { writer: self, number }
    }

    pub fn text(self, numbers: Range<u64>) -> String {
        numbers.map(|number| format!("{}\n", self.line(number))).collect()
    }
}

impl Line {
    /// The line that has exactly this text after `prefix`.
    pub fn parse(text: &str, prefix: &str) -> Option<Self> {
        let text = text.strip_prefix(prefix)?;
        let mut id = text.split_once(" line=")?.1.split(['/', ' ']);
        let writer = WriterId { salt: id.next()?.parse().ok()?, index: id.next()?.parse().ok()? };
        Some(writer.line(id.next()?.parse().ok()?)).filter(|line| line.to_string() == text)
    }

    /// The time that is written in it. Now and then it steps back.
    pub fn second(self) -> i64 {
        let step_back = if self.number % 700 < 40 { 90 } else { 0 };
        FIRST_SECOND + (self.number / LINES_PER_SECOND) as i64 - step_back
    }
}

/// Has each kind of string that the index knows: words, rare words, ids, numbers and addresses.
impl fmt::Display for Line {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { writer: WriterId { salt, index }, number } = *self;
        let seed = u64::from(salt) << 32 ^ (index as u64) << 28 ^ number;
        let mut random = fastrand::Rng::with_seed(seed);
        let time = Timestamp::from_second(self.second()).unwrap();
        let message = random.choice(MESSAGES).unwrap();
        write!(formatter, "{time} line={salt}/{index}/{number} msg=\"{message}\"")?;
        match random.u8(..40) {
            0 => write!(
                formatter,
                " user={}",
                String::from_iter([(); 9].map(|()| random.lowercase()))
            ),
            1..4 => write!(formatter, " trace={:016x}", random.u64(..)),
            4..7 => {
                write!(formatter, " peer=10.{}.{}.{}", random.u8(..4), random.u8(..), random.u8(..))
            }
            7..10 => write!(formatter, " order={}", random.u32(..)),
            _ => write!(formatter, " took={}ms", random.u8(..50)),
        }
    }
}
