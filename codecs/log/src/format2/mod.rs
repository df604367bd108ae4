//! Format 2, which encoders write.
//!
//! `run` takes a block in sections, and `fields` feeds a section of text to the `model`. The model
//! walks the `graph` of templates, and codes each token by a flag, from the `candidates`, as a
//! difference from `numbers`, or by `spelling` it. Only an encoder uses `section` and `split`.

mod budget;
mod candidates;
mod context;
mod fields;
mod graph;
mod header;
mod mixing;
mod model;
mod numbers;
mod run;
mod section;
mod spelling;
mod split;
#[cfg(all(test, target_arch = "x86_64"))]
mod tests;
mod utf16;

pub use self::run::{Decoder, Encoder};
