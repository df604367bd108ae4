//! The ways to code a byte without the mixer.

pub mod bypass;
pub mod flag;
pub mod sse;
