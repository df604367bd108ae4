//! A codec with a value for every option: `name` or `name:key=value,key=value`.

use std::fmt;
use std::sync::Arc;

use bitwell_codec_api::Result as CodecResult;
use bitwell_config::{suggestion, units};

use super::{BlockDecoder, BlockEncoder, Codec, OptionInfo, OptionValue, Setup, Trust};

/// Why a spec cannot be used.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct SpecError(pub(crate) String);

/// A checked spec. It displays with every default filled in, and is cheap to clone.
#[derive(Clone)]
pub struct Spec {
    codec: Arc<Codec>,
    format_version: u32,
    values: Arc<[OptionValue]>,
    memory_bound: u64,
}

impl Spec {
    pub(crate) fn new(codec: Arc<Codec>, version: u32, options: &str) -> Result<Self, SpecError> {
        let name = codec.info.name.clone();
        let error = |cause: String| SpecError(format!("codec `{name}`: {cause}"));
        let values = parse_options(&codec.info.options, options).map_err(error)?.into();
        let mut spec = Self { codec, format_version: version, values, memory_bound: 0 };
        let bound = spec.codec.engine.memory_bound(&spec.setup(0));
        spec.memory_bound = bound.map_err(|cause| error(cause.to_string()))?;
        Ok(spec)
    }

    /// The codec.
    pub fn codec(&self) -> &Codec {
        &self.codec
    }

    /// The format version that it writes or reads.
    pub fn format_version(&self) -> u32 {
        self.format_version
    }

    /// The most memory that one of its encoders or decoders may take.
    pub fn memory_bound(&self) -> u64 {
        self.memory_bound
    }

    /// Refuses a spec that may take more than `limit` bytes; `source` says whose limit that is.
    pub fn within(self, limit: u64, source: &str) -> Result<Self, SpecError> {
        if self.memory_bound <= limit {
            return Ok(self);
        }
        let [bound, limit] = [self.memory_bound, limit].map(units::rounded_size);
        Err(SpecError(format!("`{self}` may need {bound} of memory, and {source} allows {limit}")))
    }

    /// Whether a run may go on after a block that is stored raw. A contained codec's learning
    /// would go unchecked, so it is never relied on.
    pub fn learns(&self) -> bool {
        self.codec.info.learns && self.codec.trust != Trust::Contained
    }

    /// Starts encoding a run that begins at `stream_offset`.
    pub fn encoder(&self, stream_offset: u64) -> CodecResult<Box<dyn BlockEncoder>> {
        self.codec.engine.encoder(&self.setup(stream_offset))
    }

    /// Starts decoding a run that begins at `stream_offset`.
    pub fn decoder(&self, stream_offset: u64) -> CodecResult<Box<dyn BlockDecoder>> {
        self.codec.engine.decoder(&self.setup(stream_offset))
    }

    /// What its handles are made from.
    pub fn setup(&self, stream_offset: u64) -> Setup {
        Setup { format_version: self.format_version, stream_offset, values: self.values.to_vec() }
    }
}

/// Specs are equal if they would write the same run. A third-party library may have been replaced
/// between two searches, so its codecs are equal only within one.
impl PartialEq for Spec {
    fn eq(&self, other: &Self) -> bool {
        let [ours, theirs] = [&self.codec, &other.codec];
        let are_bundled = (ours.trust, theirs.trust) == (Trust::Bundled, Trust::Bundled);
        (Arc::ptr_eq(ours, theirs) || are_bundled && ours.info.name == theirs.info.name)
            && self.format_version == other.format_version
            && self.values == other.values
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut text = self.codec.info.name.clone();
        for (index, (option, value)) in
            self.codec.info.options.iter().zip(&*self.values).enumerate()
        {
            let separator = if index == 0 { ':' } else { ',' };
            text += &format!("{separator}{}={}", option.name, option.spell(*value));
        }
        formatter.pad(&text)
    }
}

pub(crate) fn parse_options(table: &[OptionInfo], text: &str) -> Result<Vec<OptionValue>, String> {
    let mut values = vec![None; table.len()];
    for pair in text.split(',').map(str::trim).filter(|pair| !pair.is_empty()) {
        let (key, value) =
            pair.split_once('=').ok_or_else(|| format!("write {pair:?} as key=value"))?;
        let key = key.trim();
        let index = table.iter().position(|option| option.name.eq_ignore_ascii_case(key));
        let index = index.ok_or_else(|| {
            let help = suggestion(key, table.iter().map(|option| option.name.as_str()));
            format!("unknown option {key:?}; {help}")
        })?;
        if values[index].replace(table[index].parse(value.trim())?).is_some() {
            return Err(format!("`{key}` is given twice"));
        }
    }
    Ok(values
        .into_iter()
        .zip(table)
        .map(|(value, option)| value.unwrap_or(option.default))
        .collect())
}
