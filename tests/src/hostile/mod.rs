//! What must hold for any bytes at all. The fuzz targets and the seeded tests call these, and
//! each panics if it finds a fault.

mod archives;
mod batches;
mod codecs;
mod decoders;
pub mod framing;
mod index;
mod log_files;
mod records;
pub mod seeds;
mod sockets;

use std::path::Path;
use std::sync::LazyLock;

use bitwell::plugin::Registry;
use bitwell_config::Config;

pub use archives::{container, parity};
pub use batches::batch;
pub use codecs::codec;
pub use decoders::{cm, decode_blocks, log_v1, log_v2};
pub use framing::archive_of;
pub use index::{index, overwrite_index};
pub use log_files::{container_records, times};
pub use records::records;
pub use sockets::{listener, wire};

static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::linked);

/// A config is read, or refused in one line that names the file.
pub fn config(data: &[u8]) {
    match Config::parse(data, Path::new("/fuzz.toml")) {
        Ok(config) => {
            _ = (config.effective_settings("web-1"), config.warnings());
            _ = REGISTRY.spec(&config.defaults.codec.value);
        }
        Err(error) => assert!(
            error.to_string().starts_with("/fuzz.toml:") && !error.to_string().contains('\n'),
            "{error}"
        ),
    }
}
