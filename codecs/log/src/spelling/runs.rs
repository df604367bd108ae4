//! Runs of random decimal, hex or base64, which no model can shorten and so go raw.
//!
//! Where the text being followed has a dash or a colon, a hex run has the same for free. So a UUID
//! that follows a UUID is one run.

use super::matcher::{Match, Places};
use crate::coder::SymbolCoder;
use crate::store::Store;

/// The longest run.
const MAX_RUN: usize = 255;
/// An encoder looks for a run at each word, and every so many bytes within one.
const PROBE: usize = 8;
const HEX: usize = 16;
const NOT_A_DIGIT: u8 = u8::MAX;

/// The digits of a run.
pub struct Radix {
    digits: &'static [u8],
    values: [u8; 256],
    /// The shortest run that an encoder takes for random.
    least: usize,
}

/// In the order of their codes.
static RADIXES: [Radix; 5] = [
    Radix::new(b"0123456789abcdef", 10),
    Radix::new(b"0123456789ABCDEF", 10),
    Radix::new(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", 16),
    Radix::new(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", 16),
    Radix::new(b"0123456789", 12),
];

/// The radix with this code.
#[inline(always)]
pub fn radix(code: usize) -> &'static Radix {
    &RADIXES[code % RADIXES.len()]
}

impl Radix {
    const fn new(digits: &'static [u8], least: usize) -> Self {
        let (mut values, mut value) = ([NOT_A_DIGIT; 256], 0);
        while value < digits.len() {
            values[digits[value] as usize] = value as u8;
            value += 1;
        }
        Self { digits, values, least }
    }

    /// Codes one byte of a run.
    #[inline(always)]
    pub fn code(&self, coder: &mut impl SymbolCoder, foretold: u8, byte: u8) -> u8 {
        if self.copies(foretold) {
            return foretold;
        }
        let value = coder.one_of(self.digits.len() as u32, self.values[usize::from(byte)].into());
        self.digits[value as usize]
    }

    /// Whether a run repeats `foretold` for free.
    #[inline(always)]
    fn copies(&self, foretold: u8) -> bool {
        self.digits.len() == HEX && matches!(foretold, b'-' | b':')
    }

    /// How much of `text` a run could hold while it follows the store at `from`.
    fn reach(&self, text: &[u8], store: &Store, from: usize) -> usize {
        let fits = |&(at, &byte): &(usize, &u8)| match store.byte(from + at) {
            foretold if self.copies(foretold) => byte == foretold,
            _ => self.values[usize::from(byte)] != NOT_A_DIGIT,
        };
        text.iter().enumerate().take(MAX_RUN).take_while(fits).count()
    }

    /// Whether `run` hops between digits, capitals and small letters as often as chance would.
    fn looks_random(&self, run: &[u8]) -> bool {
        let hops = run.windows(2).filter(|pair| pair[0] >> 5 != pair[1] >> 5).count();
        let zeros = run.iter().filter(|&&digit| digit == b'0').count();
        let least_hops = match self.digits.len() {
            ..HEX => 0,
            HEX => run.len().div_ceil(5),
            _ => run.len() / 2,
        };
        hops >= least_hops && zeros * 4 <= run.len()
    }
}

/// A run that an encoder has found.
#[derive(Clone, Copy, Default)]
pub struct Run {
    /// An index into [`RADIXES`].
    pub radix: usize,
    pub len: usize,
}

impl Run {
    /// The run at the start of `text`, or else how many bytes to spell before looking again.
    pub fn find(
        text: &[u8],
        store: &Store,
        places: &Places,
        followed: &Match,
    ) -> Result<Self, usize> {
        if text.len() < RADIXES[0].least {
            return Err(usize::MAX);
        }
        let foretold = |at: usize, count: usize| {
            (at..at + count).all(|at| text.get(at) == Some(&store.byte(followed.from + at)))
        };
        if foretold(0, 1) && (followed.len > 0 || foretold(1, 1)) {
            return Err(1);
        }
        let word = text.iter().take(PROBE).take_while(|byte| byte.is_ascii_alphanumeric()).count();
        let skip = if word < PROBE { word + 1 } else { word };
        if !text.iter().take(2 * PROBE).any(u8::is_ascii_digit) {
            return Err(skip);
        }
        for (index, radix) in RADIXES.iter().enumerate() {
            let reach = radix.reach(text, store, followed.from);
            if reach < radix.least {
                continue;
            }
            let is_seen = |at: usize| {
                let bytes = text[at..].first_chunk();
                foretold(at, 5)
                    || bytes.is_some_and(|bytes| places.has_seen(store, u64::from_be_bytes(*bytes)))
            };
            let len = (0..reach).step_by(4).find(|&at| is_seen(at)).unwrap_or(reach);
            if len >= radix.least && radix.looks_random(&text[..len]) {
                return Ok(Self { radix: index, len });
            }
        }
        Err(skip)
    }
}
