//! From text to an archive: cutting it into blocks, and encoding those in runs.

mod blocks;
mod pack;
mod run_encoder;
pub(crate) mod run_writer;

pub use pack::{PackError, PackOptions, pack, pack_indexed};
pub use run_encoder::RunEncoder;
