//! Dictionary codecs: each replaces a string with a reference to an earlier copy of it.

mod lzss;
mod matches;
mod vector;
mod window;

pub use lzss::Lzss;

bitwell_codec_api::export_codecs!(as bitwell_plugin_lz: Lzss);
