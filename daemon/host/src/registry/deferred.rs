//! A bundled library that is loaded only if one of its codecs is asked for. Loading them all would
//! take a short command longer than its work.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::codec::{Codec, Trust};
use crate::library::LibraryCopy;

#[derive(Clone)]
pub(super) struct DeferredLibrary {
    path: PathBuf,
    /// The codecs that its family has in this program.
    expected: Vec<String>,
    codecs: OnceLock<Vec<Arc<Codec>>>,
}

impl DeferredLibrary {
    pub fn new(path: &Path, expected: Vec<String>) -> Self {
        Self { path: path.to_owned(), expected, codecs: OnceLock::new() }
    }

    pub fn is_expected_to_have(&self, name: &str) -> bool {
        self.expected.iter().any(|expected| expected == name)
    }

    /// One that cannot be loaded has no codecs, which leaves those that are linked in.
    pub fn codec(&self, name: &str) -> Option<&Arc<Codec>> {
        let codecs = self.codecs.get_or_init(|| {
            let natives =
                LibraryCopy::of(&self.path).and_then(|copy| copy.load()).unwrap_or_default();
            natives
                .into_iter()
                .map(|native| Arc::new(native.installed(Some(&self.path), Trust::Bundled)))
                .collect()
        });
        codecs.iter().find(|codec| codec.info.name == name)
    }
}
