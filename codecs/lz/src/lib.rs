//! Dictionary codecs: each replaces a string with a reference to an earlier copy of it.
//!
//! `lzss` and `lz77` point into a sliding window. `lz78` and `lzw` name phrases in a dictionary.

mod lz77;
mod lzss;
mod matches;
mod phrases;
mod simd;
mod window;

pub use lz77::Lz77;
pub use lzss::Lzss;
pub use phrases::{Lz78, Lzw};

bitwell_codec_api::export_codecs!(as bitwell_plugin_lz: Lzss, Lz77, Lz78, Lzw);
