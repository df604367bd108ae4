//! The conformance suite.
//!
//! Each [`Case`] is tried in a worker of its own, which names every
//! call before it makes it. So a crash or a hang is a finding like any other, and says where.

use std::path::Path;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Instant;

use bitwell_client::wire::plain_text;

pub use crate::trial::{Case, Cuts, Figures, MAX_INPUT, Trial};

use crate::trial::Verdict;
use crate::worker::{ContainedCodec, Launcher, Worker};
use crate::{CodecInfo, LibraryCopy, LoadError};

/// Something that a codec does wrong.
pub struct Finding {
    /// What happened, in one line.
    pub cause: String,
    /// Whether the codec hung, so that further cases would each take as long.
    pub is_hang: bool,
    /// What makes it happen.
    pub case: Box<Case>,
}

impl Finding {
    fn new(case: &Case, cause: String) -> Self {
        Self { cause: plain_text(&cause), is_hang: false, case: Box::new(case.clone()) }
    }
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

    /// Why the library would run in workers even if it were trusted.
    pub fn reload_hazard(&self) -> Option<&'static str> {
        self.library.reload_hazard()
    }

    /// Tries cases until one fails, and returns how many the codec took part in.
    pub fn check(&self, cases: Vec<Case>) -> Result<usize, Finding> {
        let tried = |case| Ok(usize::from(self.run_case(case)? != Verdict::Declined));
        cases.into_iter().map(tried).sum()
    }

    /// The figures of a codec and of `zstd`, on the start of `input`.
    pub fn measure(&self, codec: &CodecInfo, input: Vec<u8>) -> Result<[Figures; 2], Finding> {
        let case = Case::new(codec, Trial::Speed, "the sample", input, Cuts::BIG);
        match self.run_case(case.clone())? {
            Verdict::Measured(figures) => Ok(figures),
            _ => Err(Finding::new(&case, "its worker gave no figures".to_owned())),
        }
    }

    /// Tries one case again, and lets through what the codec prints.
    pub fn replay(self, case: Case) -> Result<(), Finding> {
        Self { shows_output: true, ..self }.run_case(case).map(drop)
    }

    fn run_case(&self, case: Case) -> Result<Verdict, Finding> {
        let verdict = self.try_in_worker(&case, &[])?;
        // The second process has other addresses, other bytes in fresh memory, and scalar code.
        let otherwise = [("MALLOC_PERTURB_", "90"), ("BITWELL_SIMD", "off")];
        if case.trial == Trial::Determinism && self.try_in_worker(&case, &otherwise)? != verdict {
            return Err(Finding::new(
                &case,
                "another process writes different payloads".to_owned(),
            ));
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
            Ok(Verdict::Failed(cause)) => Err(Finding::new(case, cause)),
            Ok(verdict) => Ok(verdict),
            Err(cause) => Err(Finding {
                is_hang: since.elapsed() >= self.launcher.timeout,
                ..Finding::new(case, format!("{step}: {cause}"))
            }),
        }
    }
}
