//! Codes a number as its difference from a base.

pub mod bases;
pub mod delta;
pub mod selector;
