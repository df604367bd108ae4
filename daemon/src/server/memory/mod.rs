//! The allocator's settings, and the memory that connections hold.

mod allocator;
mod budget;
mod partial_line;

pub use allocator::{size_class, tune_allocator};
pub use budget::ByteBudget;
pub use partial_line::PartialLine;
