//! `lz78` and `lzw`: the codes of phrases, in a dictionary that grows from the input itself.
//!
//! [`coder`] gives the algorithm and the bit layout.

mod coder;
mod dictionary;
mod expansions;
mod index;
mod lru;

use std::ffi::CStr;

use bitwell_codec_api::{Codec, OptionSpec, Result, Settings};

use self::coder::{PhraseDecoder, PhraseEncoder};
use self::dictionary::Dictionary;

/// A phrase's number.
type Code = u32;

/// How many phrases a dictionary holds.
const CAPACITY: usize = 1 << 17;

const OPTIONS: &[OptionSpec] = &[OptionSpec::word(c"full", c"reset|lru|freeze").help(
    c"What a full dictionary does: reset starts again; lru drops the least recently used phrase, which is smaller and slower; freeze stops learning",
)];

#[derive(Clone, Copy, PartialEq)]
enum Scheme {
    Lz78,
    Lzw,
}

impl Scheme {
    /// How many phrases a dictionary starts with and never loses: the empty one, or every byte.
    fn roots(self) -> usize {
        match self {
            Self::Lz78 => 1,
            Self::Lzw => 256,
        }
    }

    fn dictionary(self, settings: &Settings) -> Dictionary {
        Dictionary::new(self, settings.word("full").unwrap_or_default(), CAPACITY)
    }
}

macro_rules! phrase_codec {
    ($scheme:ident, $name:literal, $summary:literal) => {
        #[doc = concat!("The ", stringify!($scheme), " codec.")]
        pub struct $scheme;

        impl Codec for $scheme {
            const NAME: &'static CStr = $name;
            const SUMMARY: &'static CStr = $summary;
            const OPTIONS: &'static [OptionSpec] = OPTIONS;

            type Encoder = PhraseEncoder;
            type Decoder = PhraseDecoder;

            fn memory_bound(_: &Settings) -> Result<usize> {
                Ok(CAPACITY
                    * (index::BYTES_PER_CODE + lru::BYTES_PER_CODE + expansions::BYTES_PER_CODE))
            }

            fn encoder(settings: &Settings) -> Result<PhraseEncoder> {
                Ok(PhraseEncoder(Scheme::$scheme.dictionary(settings)))
            }

            fn decoder(settings: &Settings) -> Result<PhraseDecoder> {
                Ok(PhraseDecoder::new(Scheme::$scheme.dictionary(settings)))
            }
        }
    };
}

phrase_codec!(
    Lz78,
    c"lz78",
    c"LZ78, which sends a known phrase and its next byte: to compare with lzw"
);
phrase_codec!(
    Lzw,
    c"lzw",
    c"LZW, as in compress and GIF: a growing dictionary, for text of recurring phrases"
);

/// Stores at `code` in a table that has an item for each lower code. Tables start with a power of
/// two and double, so none outgrows [`CAPACITY`].
#[inline(always)]
fn store<T>(table: &mut Vec<T>, code: Code, item: T) {
    match table.get_mut(code as usize) {
        Some(old) => *old = item,
        None => table.push(item),
    }
}
