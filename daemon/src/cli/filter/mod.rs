//! `bitwell compress` and `decompress`: filters with gzip's habits.

mod compress;
mod decompress;
mod files;
mod paths;
mod progress;
mod remote;
mod replacement;

pub use compress::Compress;
pub use decompress::Decompress;
pub use replacement::Replacement;
