//! Finding, loading and calling codecs.
//!
//! A [`Registry`] turns text into a [`Spec`], and a spec makes encoders and decoders. Bundled and
//! trusted codecs run in this process; all others run in a [`worker`]. [`conformance`] tries a
//! codec against the ABI's rules.

mod codec;
pub mod conformance;
mod library;
mod memory;
mod registry;
mod trial;
pub mod worker;

pub use codec::{
    BlockDecoder, BlockEncoder, Codec, CodecInfo, Engine, OptionInfo, OptionKind, OptionValue,
    Setup, Spec, SpecError, Trust, check_name,
};
pub use library::{LibraryCopy, LoadError, NativeCodec};
pub use registry::{Registry, Search};
