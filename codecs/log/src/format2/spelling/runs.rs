//! How an encoder finds runs of random digits. None of this is part of the format.

use super::matcher::MatchFinder;
use crate::text::matching::Match;
use crate::text::radix::{HEX, RADIXES, Radix};
use crate::text::store::Store;

/// The longest run.
const MAX_RUN: usize = 255;
/// An encoder looks for a run at each word, and every so many bytes within one.
const PROBE: usize = 8;

/// How much of `text` a run of `radix` could hold while it follows the store at `from`.
fn reach(radix: &Radix, text: &[u8], store: &Store, from: usize) -> usize {
    let earlier = store.since(from);
    let fits = |&(at, &byte): &(usize, &u8)| match earlier.get(at) {
        Some(&predicted) if radix.copies(predicted) => byte == predicted,
        _ => radix.has(byte),
    };
    text.iter().enumerate().take(MAX_RUN).take_while(fits).count()
}

/// Whether `run` hops between digits, capitals and small letters as often as chance would.
fn looks_random(radix: &Radix, run: &[u8]) -> bool {
    let hops = run.windows(2).filter(|pair| pair[0] >> 5 != pair[1] >> 5).count();
    let zeros = run.iter().filter(|&&digit| digit == b'0').count();
    let least_hops = match radix.digits.len() {
        ..HEX => 0,
        HEX => run.len().div_ceil(5),
        _ => run.len() / 2,
    };
    hops >= least_hops && zeros * 4 <= run.len()
}

/// A run that an encoder has found.
#[derive(Clone, Copy, Default)]
pub struct RandomDigitSpan {
    /// An index into [`RADIXES`].
    pub radix: usize,
    pub len: usize,
}

impl RandomDigitSpan {
    /// The run at the start of `text`, or else how many bytes to spell before looking again.
    pub fn find(
        text: &[u8],
        store: &Store,
        finder: &MatchFinder,
        followed: &Match,
    ) -> Result<Self, usize> {
        if text.len() < RADIXES[0].least {
            return Err(usize::MAX);
        }
        let predicted = |at: usize, count: usize| {
            (at..at + count).all(|at| text.get(at) == Some(&store.byte(followed.from + at)))
        };
        if predicted(0, 1) && (followed.len > 0 || predicted(1, 1)) {
            return Err(1);
        }
        let word = text.iter().take(PROBE).take_while(|byte| byte.is_ascii_alphanumeric()).count();
        let skip = if word < PROBE { word + 1 } else { word };
        if !text.iter().take(2 * PROBE).any(u8::is_ascii_digit) {
            return Err(skip);
        }
        for (index, radix) in RADIXES.iter().enumerate() {
            let reach = reach(radix, text, store, followed.from);
            if reach < radix.least {
                continue;
            }
            let is_seen = |at: usize| {
                let bytes = text[at..].first_chunk();
                predicted(at, 5)
                    || bytes.is_some_and(|bytes| finder.has_seen(store, u64::from_be_bytes(*bytes)))
            };
            let len = (0..reach).step_by(4).find(|&at| is_seen(at)).unwrap_or(reach);
            if len >= radix.least && looks_random(radix, &text[..len]) {
                return Ok(Self { radix: index, len });
            }
        }
        Err(skip)
    }
}
