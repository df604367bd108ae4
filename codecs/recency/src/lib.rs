//! `recency`: the Elias-Willems code, which sends how recently each unit was last seen.
//!
//! The input is cut into `unit`s. The one seen last has rank 1, the next different one rank 2,
//! and so on; `list` keeps them, and `ranks` finds a rank in logarithmic time. `coder` gives
//! the bit layout, with the escape that brings in a new unit.

mod coder;
mod list;
mod ranks;
mod unit;

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Error, OptionSpec, Result, Settings};

use crate::coder::{Coder, RankCode};
use crate::unit::Unit;

bitwell_codec_api::export_codecs!(as bitwell_plugin_recency: Recency);

/// What `unit=block` means when `block` is not given.
const USUAL_BLOCK: usize = 4;

/// The `recency` codec.
pub struct Recency;

impl Codec for Recency {
    const NAME: &'static CStr = c"recency";
    const SUMMARY: &'static CStr =
        c"Elias-Willems recency ranks, for words, lines or records that keep coming back";
    const OPTIONS: &'static [OptionSpec] = &[
        OptionSpec::word(c"unit", c"auto|word|line|block")
            .help(c"What is ranked: words, whole lines, or blocks of a fixed length; auto is blocks if the block option is given, and words if not"),
        OptionSpec::integer(c"block", 1, 8, 1)
            .or_words(c"auto")
            .help(c"A block's length in bytes, best a record's or a sample's; auto is 4 when unit=block"),
        OptionSpec::word(c"code", c"delta|gamma")
            .help(c"The Elias code for ranks; gamma is shorter only if most ranks are below 16"),
    ];

    type Encoder = Coder;
    type Decoder = Coder;

    fn memory_bound(settings: &Settings) -> Result<usize> {
        Ok(Coder::memory_bound(unit(settings)?))
    }

    fn encoder(settings: &Settings) -> Result<Coder> {
        let is_gamma = settings.word("code") == Some("gamma");
        let code = if is_gamma { RankCode::Gamma } else { RankCode::Delta };
        Ok(Coder::new(unit(settings)?, code, settings.stream_offset))
    }

    fn decoder(settings: &Settings) -> Result<Coder> {
        Self::encoder(settings)
    }
}

fn unit(settings: &Settings) -> Result<Unit> {
    let block = settings.word("block").is_none().then(|| settings.size("block"));
    match (settings.word("unit").unwrap_or_default(), block) {
        ("block", None) => Ok(Unit::Block(USUAL_BLOCK)),
        ("block" | "auto", Some(len)) => Ok(Unit::Block(len)),
        ("line", None) => Ok(Unit::Line),
        (_, None) => Ok(Unit::Word),
        (unit, Some(len)) => Err(Error::bad_settings(format!(
            "block={len} does not go with unit={unit}; give one of them"
        ))),
    }
}
