//! The conformance suite: the inputs of each [`Check`], which [`bitwell_host::conformance`] tries.

mod plan;

use std::path::Path;

use bitwell_host::conformance;
pub use bitwell_host::conformance::{Case, Figures, Finding, MAX_INPUT};
use bitwell_host::worker::Launcher;
use bitwell_host::{CodecInfo, LoadError};
pub use plan::Check;

/// A library under test. None of its code runs in this process.
pub struct Suite(conformance::Suite);

impl Suite {
    /// Takes a copy of the library at `path`.
    pub fn new(path: &Path, launcher: Launcher) -> Result<Self, LoadError> {
        conformance::Suite::new(path, launcher).map(Self)
    }

    /// The library's codecs. A descriptor that the daemon would refuse is an error.
    pub fn codecs(&self) -> Result<Vec<CodecInfo>, LoadError> {
        self.0.codecs()
    }

    /// Why the library would run in workers even if it were trusted.
    pub fn reload_hazard(&self) -> Option<&'static str> {
        self.0.reload_hazard()
    }

    /// Tries a check's cases until one fails, and returns how many the codec took part in.
    pub fn check(&self, codec: &CodecInfo, check: Check) -> Result<usize, Finding> {
        self.0.check(check.cases(codec))
    }

    /// The figures of a codec and of `zstd`, on the start of `sample` or else on a generated log.
    pub fn measure(
        &self,
        codec: &CodecInfo,
        sample: Option<&[u8]>,
    ) -> Result<[Figures; 2], Finding> {
        self.0.measure(codec, sample.map_or_else(plan::generated_sample, <[u8]>::to_vec))
    }

    /// Tries one case again, and lets through what the codec prints.
    pub fn replay(self, case: Case) -> Result<(), Finding> {
        self.0.replay(case)
    }
}
