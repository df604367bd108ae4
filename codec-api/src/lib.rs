//! The boundary between Bitwell and its codecs.
//!
//! [`abi`] mirrors `include/bitwell_codec.h`, which states the contract. A Rust codec implements
//! [`Codec`] and names itself in [`export_codecs!`]; it needs no `unsafe`.

pub mod abi;
mod codec;
mod error;
#[doc(hidden)]
pub mod export;
mod option;
mod settings;

pub use abi::{MAX_BLOCK, MAX_RUN, OptionSpec, payload_room};
pub use codec::{Codec, Decoder, Encoder};
pub use error::{Error, Result};
pub use settings::Settings;
