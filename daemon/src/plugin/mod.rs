//! Finding, loading and calling codecs: all of [`bitwell_host`], and the conformance suite.

pub mod check;

pub use bitwell_host::*;
