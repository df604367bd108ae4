//! Finding, loading and calling codecs.
//!
//! A [`Registry`] turns text into a [`Spec`], and a spec makes encoders and decoders. Bundled and
//! trusted codecs run in this process; all others run in a [`worker`]. [`conformance`] tries a
//! codec against the ABI's rules.

pub mod conformance;
mod deferred;
mod descriptor;
mod engine;
mod info;
mod library;
mod native;
mod registry;
mod spec;
pub mod worker;

pub use engine::{BlockDecoder, BlockEncoder, Engine, Setup};
pub use info::{CodecInfo, OptionInfo, OptionKind, OptionValue, check_name};
pub use library::{LibraryCopy, LoadError};
pub use native::NativeCodec;
pub use registry::{Codec, Registry, Search, Trust};
pub use spec::{Spec, SpecError};
