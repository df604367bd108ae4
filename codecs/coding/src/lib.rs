//! The pieces that Bitwell's codecs share. Hot functions are `#[inline]`, because Cargo does not
//! optimise across crates for a library that is both linked in and loaded.

pub mod bits;
pub mod counter;
pub mod cpu;
pub mod integers;
pub mod logistic;
pub mod range;
