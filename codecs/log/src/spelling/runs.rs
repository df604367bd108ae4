//! Runs of random hex or base64, which no model can shorten and so go raw.
//!
//! Where the text being followed has a dash or a colon, a run has the same for free. So a UUID
//! that follows a UUID is one run.

use super::matcher::{Match, Places};
use crate::store::Store;

/// The longest run.
pub const MAX_RUN: usize = 255;
const NOT_A_DIGIT: u8 = u8::MAX;

/// The digits of a run. Their number is a power of two.
pub struct Radix {
    digits: &'static [u8],
    values: [u8; 256],
    /// The shortest run that an encoder takes for random.
    least: usize,
}

/// In the order of their codes.
pub static RADIXES: [Radix; 4] = [
    Radix::new(b"0123456789abcdef", 10),
    Radix::new(b"0123456789ABCDEF", 10),
    Radix::new(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", 16),
    Radix::new(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", 16),
];

impl Radix {
    const fn new(digits: &'static [u8], least: usize) -> Self {
        let (mut values, mut value) = ([NOT_A_DIGIT; 256], 0);
        while value < digits.len() {
            values[digits[value] as usize] = value as u8;
            value += 1;
        }
        Self { digits, values, least }
    }

    /// The bits in a digit.
    #[inline(always)]
    pub fn bits(&self) -> u32 {
        self.digits.len().trailing_zeros()
    }

    #[inline(always)]
    pub fn digit(&self, value: u32) -> u8 {
        self.digits[value as usize]
    }

    #[inline(always)]
    pub fn value(&self, digit: u8) -> u32 {
        self.values[usize::from(digit)].into()
    }

    /// Whether a run repeats `foretold` for free.
    #[inline(always)]
    pub fn copies(&self, foretold: u8) -> bool {
        self.bits() == 4 && matches!(foretold, b'-' | b':')
    }

    /// How much of `text` a run could hold while it follows the store at `from`.
    fn reach(&self, text: &[u8], store: &Store, from: usize) -> usize {
        let fits = |&(at, &byte): &(usize, &u8)| match store.byte(from + at) {
            foretold if self.copies(foretold) => byte == foretold,
            _ => self.value(byte) != NOT_A_DIGIT.into(),
        };
        text.iter().enumerate().take(MAX_RUN).take_while(fits).count()
    }

    /// Whether `run` hops between digits, capitals and small letters as often as chance would.
    fn looks_random(&self, run: &[u8]) -> bool {
        let hops = run.windows(2).filter(|pair| pair[0] >> 5 != pair[1] >> 5).count();
        let zeros = run.iter().filter(|&&digit| digit == b'0').count();
        let is_varied =
            if self.bits() == 4 { hops * 5 >= run.len() } else { hops * 2 >= run.len() };
        is_varied && zeros * 4 <= run.len()
    }
}

/// A run that an encoder has found.
#[derive(Clone, Copy, Default)]
pub struct Run {
    /// An index into [`RADIXES`].
    pub radix: usize,
    pub len: usize,
}

/// The run at the start of `text`, or else how many bytes to spell before looking again.
pub fn find(text: &[u8], store: &Store, places: &Places, followed: &Match) -> Result<Run, usize> {
    if text.len() < RADIXES[0].least {
        return Err(usize::MAX);
    }
    let foretold = |at: usize, count: usize| {
        (at..at + count).all(|at| text.get(at) == Some(&store.byte(followed.from + at)))
    };
    if foretold(0, 1) && (followed.len > 0 || foretold(1, 1)) {
        return Err(1);
    }
    let mut longest = 0;
    for (index, radix) in RADIXES.iter().enumerate() {
        let reach = radix.reach(text, store, followed.from);
        if reach < radix.least {
            continue;
        }
        longest = longest.max(reach);
        let is_seen = |at: usize| {
            let bytes = text[at..].first_chunk();
            foretold(at, 5)
                || bytes.is_some_and(|bytes| places.has_seen(store, u64::from_be_bytes(*bytes)))
        };
        let len = (0..reach).step_by(4).find(|&at| is_seen(at)).unwrap_or(reach);
        if len >= radix.least && radix.looks_random(&text[..len]) {
            return Ok(Run { radix: index, len });
        }
    }
    let word = text.iter().take(8).take_while(|byte| byte.is_ascii_alphanumeric()).count();
    Err(if word < 8 { word + 1 } else { word })
}
