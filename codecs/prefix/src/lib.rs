//! Prefix codes and Tunstall's code, made adaptive.
//!
//! As taught, these codes need the symbols' probabilities in advance. Here both sides count what
//! has gone by and rebuild the code at the same moments (`frequencies`), so no table is ever sent and
//! a small block costs no more for each byte than a big one. A symbol that the code does not have
//! is announced outside it (`escape`), so none of the code is set aside for an escape.
//!
//! `huffman`, `shannon`, `fano` and `sfe` are one coder, with a `construction` each. It codes
//! single bytes with no context in bulk (`bytewise`, `bulk`), and all else in `conditional`.

mod bulk;
mod bytewise;
mod code;
mod codecs;
mod codeword;
mod conditional;
mod construction;
mod escape;
mod frequencies;
mod model;
mod tunstall;

pub use codecs::{Fano, Huffman, Sfe, Shannon, Tunstall};

bitwell_codec_api::export_codecs!(as bitwell_plugin_prefix: Huffman, Shannon, Fano, Sfe, Tunstall);
