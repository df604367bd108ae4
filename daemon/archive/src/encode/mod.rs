//! From text to an archive: cutting it into blocks, and encoding those in runs.

mod blocks;
pub(crate) mod pack;
mod run_encoder;

pub use pack::{PackError, PackOptions, pack};
pub use run_encoder::RunEncoder;
