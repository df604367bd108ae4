//! The flags of `bitwell grep`, which are GNU grep's wherever it has them.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::ArgAction;

use crate::cli::read::decoding::Decoding;
use crate::cli::read::excerpt::LineFormat;
use crate::cli::read::time::TimeRange;

/// Search streams or files
#[derive(clap::Args)]
#[command(
    disable_help_flag = true,
    after_help = "Patterns are extended regular expressions, as with grep -E.
A file may be an archive, plain text, or in gzip, zstd, xz or bzip2.
The exit status is 0 if a line matched, 1 if none did, and 2 after an error.

Examples:
  bitwell grep -i 'timeout|refused' 'web-*' /var/log/syslog.2.gz
  bitwell grep -C 2 --since 1h -F '[error]' app
  bitwell grep --merge 'request=4f1c9a' 's3://logs/fleet/*/app'"
)]
pub struct Grep {
    /// The pattern, unless -e or -f gives it; then streams, globs of streams, files or URLs
    #[arg(required_unless_present_any = ["regexp", "file"], value_name = "PATTERN STREAM|FILE")]
    pub arguments: Vec<OsString>,
    #[command(flatten)]
    pub matching: Matching,
    /// Select the lines that do not match
    #[arg(short = 'v', long)]
    pub invert_match: bool,
    /// Stop reading a stream after N selected lines
    #[arg(short, long, value_name = "N", allow_negative_numbers = true)]
    pub max_count: Option<i64>,
    /// Print only how many lines are selected
    #[arg(short, long)]
    pub count: bool,
    /// Print only the names of the streams that have a selected line
    #[arg(short = 'l', long, overrides_with = "files_without_match")]
    pub files_with_matches: bool,
    /// Print only the names of the streams that have none
    #[arg(short = 'L', long)]
    pub files_without_match: bool,
    /// Print nothing, and stop at the first selected line
    #[arg(short, long, alias = "silent")]
    pub quiet: bool,
    /// Say nothing of streams and files that are missing or cannot be opened
    #[arg(short = 's', long)]
    pub no_messages: bool,
    /// Print only the parts that match
    #[arg(short, long)]
    pub only_matching: bool,
    /// Start each line with its number
    #[arg(short = 'n', long)]
    pub line_number: bool,
    /// Start each line with its offset in the stream
    #[arg(short, long)]
    pub byte_offset: bool,
    /// Always start lines with the stream's name
    #[arg(short = 'H', long, overrides_with = "no_filename")]
    pub with_filename: bool,
    /// Never start lines with the stream's name
    #[arg(short = 'h', long)]
    pub no_filename: bool,
    /// The name to print for standard input
    #[arg(long, value_name = "NAME")]
    pub label: Option<PathBuf>,
    /// Print a zero byte after each name
    #[arg(short = 'Z', long)]
    pub null: bool,
    /// Print N lines after each match
    #[arg(short = 'A', long, value_name = "N")]
    pub after_context: Option<usize>,
    /// Print N lines before each match
    #[arg(short = 'B', long, value_name = "N")]
    pub before_context: Option<usize>,
    /// Print N lines before and after each match; -N alone does the same
    #[arg(short = 'C', long, value_name = "N")]
    pub context: Option<usize>,
    /// What to print between groups of lines with context
    #[arg(
        long,
        value_name = "TEXT",
        default_value = "--",
        allow_hyphen_values = true,
        overrides_with = "no_group_separator"
    )]
    pub group_separator: String,
    /// Print nothing between them
    #[arg(long)]
    pub no_group_separator: bool,
    /// When to colour matches
    #[arg(long, alias = "colour", value_name = "WHEN", default_value = "auto", default_missing_value = "auto", num_args = 0..=1, require_equals = true)]
    pub color: Colour,
    /// Write each line at once, even to a pipe
    #[arg(long)]
    pub line_buffered: bool,
    /// Search all the files and streams under each folder
    #[arg(short, short_alias = 'R', long, alias = "dereference-recursive")]
    pub recursive: bool,
    /// Search only the files and streams whose names match a glob
    #[arg(long, value_name = "GLOB")]
    pub include: Vec<globset::Glob>,
    /// Leave out those whose names match a glob
    #[arg(long, value_name = "GLOB")]
    pub exclude: Vec<globset::Glob>,
    /// Has no effect, since all input is searched as text
    #[arg(short = 'a', short_alias = 'U', long, alias = "binary")]
    text: bool,
    #[arg(long, hide = true, value_parser = ["text"])]
    binary_files: Option<String>,
    /// Say on standard error how much the skip index ruled out, or why it could not
    #[arg(long)]
    pub stats: bool,
    /// Decode everything, even what the skip index rules out
    #[arg(long)]
    pub no_index: bool,
    #[command(flatten)]
    pub time_range: TimeRange,
    #[command(flatten)]
    pub format: LineFormat,
    #[command(flatten)]
    pub decoding: Decoding,
    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: Option<bool>,
}

/// The flags that say what matches.
#[derive(clap::Args, Default)]
pub struct Matching {
    /// A pattern; repeat it to match any of several
    #[arg(short = 'e', long, value_name = "PATTERN", allow_hyphen_values = true)]
    pub regexp: Vec<OsString>,
    /// A file with a pattern on each line
    #[arg(short, long, value_name = "FILE")]
    pub file: Vec<PathBuf>,
    /// Take patterns as plain text
    #[arg(short = 'F', long, group = "syntax")]
    pub fixed_strings: bool,
    /// Take patterns as extended regular expressions, which is the default
    #[arg(short = 'E', long, group = "syntax")]
    extended_regexp: bool,
    /// Take patterns as basic regular expressions
    #[arg(short = 'G', long, group = "syntax")]
    pub basic_regexp: bool,
    /// Take patterns in Perl's syntax, without look-around and back-references
    #[arg(short = 'P', long, group = "syntax")]
    pub perl_regexp: bool,
    /// Ignore letter case
    #[arg(short, short_alias = 'y', long, overrides_with = "no_ignore_case")]
    pub ignore_case: bool,
    /// Heed letter case, which is the default
    #[arg(long)]
    no_ignore_case: bool,
    /// Match only whole words
    #[arg(short, long)]
    pub word_regexp: bool,
    /// Match only whole lines
    #[arg(short = 'x', long)]
    pub line_regexp: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Colour {
    #[value(aliases = ["tty", "if-tty"])]
    Auto,
    #[value(aliases = ["yes", "force"])]
    Always,
    #[value(aliases = ["no", "none"])]
    Never,
}

/// What is printed for each source.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Report {
    Nothing,
    /// Its name, if whether it has a selected line is this.
    Name(bool),
    Count,
    Lines,
}

impl Grep {
    pub fn report(&self) -> Report {
        match self {
            Self { quiet: true, .. } => Report::Nothing,
            Self { files_with_matches: true, .. } => Report::Name(true),
            Self { files_without_match: true, .. } => Report::Name(false),
            Self { count: true, .. } => Report::Count,
            _ => Report::Lines,
        }
    }

    /// How many lines are printed before and after each selected one, if context is asked for.
    pub fn context_lines(&self) -> Option<[usize; 2]> {
        let lines = [self.before_context, self.after_context].map(|lines| lines.or(self.context));
        let is_wanted = self.report() == Report::Lines && lines != [None, None];
        is_wanted.then(|| lines.map(|lines| lines.unwrap_or(0)))
    }

    /// After how many selected lines a source need not be read on.
    pub fn limit(&self) -> u64 {
        let limit = self.max_count.and_then(|count| count.try_into().ok()).unwrap_or(u64::MAX);
        if matches!(self.report(), Report::Nothing | Report::Name(_)) {
            limit.min(1)
        } else {
            limit
        }
    }
}
