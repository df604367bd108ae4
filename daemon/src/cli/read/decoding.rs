//! The flags of the commands that work on runs.

use bitwell_archive::{DEFAULT_MEMORY_LIMIT, Reader};
use bitwell_config::units;

use crate::cli::places::Places;

/// Each thread holds a run and a codec, so more than this must be asked for.
const MOST_THREADS_BY_DEFAULT: usize = 8;

#[derive(clap::Args)]
pub struct Threads {
    /// How many runs to work on at once [default: one per core, up to 8]
    #[arg(short = 'T', long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=1024))]
    threads: Option<u16>,
}

impl Threads {
    /// Several threads hold results back, so work that is urgent gets one unless more are asked for.
    pub fn count(&self, is_urgent: bool) -> usize {
        match self.threads {
            Some(count @ 1..) => count.into(),
            _ if is_urgent => 1,
            _ => std::thread::available_parallelism()
                .map_or(1, usize::from)
                .min(MOST_THREADS_BY_DEFAULT),
        }
    }
}

/// The flags of every command that decodes.
#[derive(clap::Args)]
pub struct Decoding {
    #[command(flatten)]
    pub threads: Threads,
    /// Refuse a run whose codec may need more memory than this [default: 2GiB]
    #[arg(long, value_name = "SIZE", value_parser = units::parse_size)]
    memory_limit: Option<u64>,
}

impl Decoding {
    /// A reader of everything, with these flags and the codecs of `places`.
    pub fn reader(&self, places: &Places) -> anyhow::Result<Reader> {
        let reader = Reader::new(places.registry()?).threads(self.threads.count(false));
        Ok(reader.memory_limit(self.memory_limit.unwrap_or(DEFAULT_MEMORY_LIMIT)))
    }
}
