//! A codec that a search has found, and how far it is trusted.

use std::path::PathBuf;

use super::engine::Engine;
use super::info::CodecInfo;

/// Where a codec's code may run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Trust {
    /// It ships with Bitwell, and runs in process.
    Bundled,
    /// The config lists it, and it runs in process.
    Trusted,
    /// It runs only in workers, and all that it encodes is checked.
    Contained,
}

/// A codec that can be used.
pub struct Codec {
    /// Its description.
    pub info: CodecInfo,
    /// Its library; `None` if it is linked in.
    pub library: Option<PathBuf>,
    /// Where it may run.
    pub trust: Trust,
    pub(crate) engine: Box<dyn Engine>,
}
