//! A codec as the rest of Bitwell sees it, wherever its code runs.

mod engine;
mod info;
mod installed;
mod spec;

pub use engine::{BlockDecoder, BlockEncoder, Engine, Setup};
pub use info::{CodecInfo, OptionInfo, OptionKind, OptionValue, check_name};
pub use installed::{Codec, Trust};
pub(crate) use spec::parse_options;
pub use spec::{Spec, SpecError};
