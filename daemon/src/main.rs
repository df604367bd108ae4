//! Bitwell.
fn main() {}
