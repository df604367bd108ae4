//! The conformance suite.
//!
//! Each [`Case`] is tried in a worker of its own, which names every
//! call before it makes it. So a crash or a hang is a finding like any other, and says where.

mod case;
pub(crate) mod trial;

use std::path::Path;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Instant;

pub use case::{Case, Cuts, MAX_INPUT, Trial};
pub use trial::Figures;

use super::worker::{ContainedCodec, Launcher, Worker};
use super::{CodecInfo, LibraryCopy, LoadError};
use trial::Verdict;

/// Something that a codec does wrong.
pub struct Finding {
    /// What happened, in one line.
    pub cause: String,
    /// Whether the codec hung, so that further cases would each take as long.
    pub is_hang: bool,
    /// What makes it happen.
    pub case: Box<Case>,
}

/// A library under test. None of its code runs in this process.
pub struct Suite {
    library: Arc<LibraryCopy>,
    launcher: Launcher,
    shows_output: bool,
}

impl Suite {
    /// Takes a copy of the library at `path`.
    pub fn new(path: &Path, launcher: Launcher) -> Result<Self, LoadError> {
        Ok(Self { library: LibraryCopy::of(path)?, launcher, shows_output: false })
    }

    /// The library's codecs. A descriptor that the daemon would refuse is an error.
    pub fn codecs(&self) -> Result<Vec<CodecInfo>, LoadError> {
        let codecs = ContainedCodec::all_in(&self.library, &self.launcher)?;
        Ok(codecs.into_iter().map(|codec| codec.info).collect())
    }

    /// Tries cases until one fails, and returns how many the codec took part in.
    pub fn check(&self, cases: Vec<Case>) -> Result<usize, Finding> {
        let tried = |case| Ok(usize::from(self.judge(case)? != Verdict::Declined));
        cases.into_iter().map(tried).sum()
    }

    /// The figures of a codec and of `zstd`, on the start of `input`.
    pub fn measure(&self, codec: &CodecInfo, input: Vec<u8>) -> Result<[Figures; 2], Finding> {
        let case = Case::new(codec, Trial::Speed, "the sample", input, Cuts::BIG);
        match self.judge(case.clone())? {
            Verdict::Measured(figures) => Ok(figures),
            _ => Err(case.finding("its worker gave no figures".to_owned())),
        }
    }

    /// Tries one case again, and lets through what the codec prints.
    pub fn replay(self, case: Case) -> Result<(), Finding> {
        Self { shows_output: true, ..self }.judge(case).map(drop)
    }

    fn judge(&self, case: Case) -> Result<Verdict, Finding> {
        let verdict = self.try_in_worker(&case, &[])?;
        // The second process has other addresses, other bytes in fresh memory, and scalar code.
        let otherwise = [("MALLOC_PERTURB_", "90"), ("BITWELL_SIMD", "off")];
        if case.trial == Trial::Determinism && self.try_in_worker(&case, &otherwise)? != verdict {
            return Err(case.finding("another process writes different payloads".to_owned()));
        }
        Ok(verdict)
    }

    fn try_in_worker(&self, case: &Case, variables: &[(&str, &str)]) -> Result<Verdict, Finding> {
        let (mut step, mut since) = ("loading".to_owned(), Instant::now());
        let verdict = Worker::start_with(&self.launcher, &self.library, |command| {
            let output = if self.shows_output { Stdio::inherit() } else { Stdio::null() };
            command.envs(variables.iter().copied()).stderr(output);
        })
        .and_then(|mut worker| {
            worker.try_case(case, |next| (step, since) = (next, Instant::now()))
        });
        match verdict {
            Ok(Verdict::Failed(cause)) => Err(case.finding(cause)),
            Ok(verdict) => Ok(verdict),
            Err(cause) => Err(Finding {
                is_hang: since.elapsed() >= self.launcher.timeout,
                ..case.finding(format!("{step}: {cause}"))
            }),
        }
    }
}
