//! The codec's options.

use bitwell_codec_api::{Error, OptionSpec, Result, Settings};

use crate::predictor::Predictor;
use crate::sample_type::SampleType;

/// The most samples in a row, which bounds the memory that a row takes.
const LONGEST_ROW: usize = 1 << 20;

pub const TABLE: &[OptionSpec] = &[
    OptionSpec::word(
        c"sample",
        c"u8|i8|u16le|i16le|u16be|i16be|u24le|i24le|u24be|i24be|u32le|i32le|u32be|i32be|\
          u64le|i64le|u64be|i64be|decimal",
    )
    .help(c"A sample's type: unsigned or signed, its bits and its byte order; or decimal, for text with one number a line, such as -12 or 20.5"),
    OptionSpec::integer(c"channels", 1, 4096, 1)
        .help(c"How many interleaved series there are; each is predicted on its own"),
    OptionSpec::integer(c"predictor", 0, 3, 0)
        .or_words(c"auto|jpeg1|jpeg2|jpeg3|jpeg4|jpeg5|jpeg6|jpeg7|med")
        .help(c"How a sample is guessed: from the last 0 to 3 samples, or from the row above with jpeg1 to jpeg7 and med, which need width; auto follows whichever does best"),
    OptionSpec::integer(c"width", 0, LONGEST_ROW as i64, 0)
        .help(c"How many samples of each channel make a record or a raster's row; 0 if there are no rows"),
    OptionSpec::integer(c"m", 1, 1 << 32, 1)
        .or_words(c"auto")
        .help(c"The Golomb code's divisor, best near the size of a typical error; auto follows the recent errors"),
];

pub struct Options {
    /// `None` for decimal.
    pub sample: Option<SampleType>,
    pub channels: usize,
    /// `None` for auto.
    pub predictor: Option<Predictor>,
    pub width: usize,
    /// `None` for auto.
    pub m: Option<u64>,
}

impl Options {
    pub fn read(settings: &Settings) -> Result<Self> {
        let (channels, width) = (settings.size("channels"), settings.size("width"));
        let predictor = match settings.word("predictor") {
            None => Some(Predictor::POLYNOMIALS[settings.size("predictor")]),
            Some("auto") => None,
            Some(name) if width == 0 => {
                let message =
                    format!("predictor={name} looks at the row above, so it needs width=N");
                return Err(Error::bad_settings(message));
            }
            Some(name) => Predictor::of_rows(name),
        };
        if width.saturating_mul(channels) > LONGEST_ROW {
            let message = format!("width times channels must be at most {LONGEST_ROW}");
            return Err(Error::bad_settings(message));
        }
        let sample = settings.word("sample").and_then(SampleType::named);
        let m = settings.word("m").is_none().then(|| settings.integer("m") as u64);
        Ok(Self { sample, channels, predictor, width, m })
    }
}
