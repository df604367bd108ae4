//! `--since` and `--until`.

mod fields;
mod spelling;

use std::ops::RangeInclusive;

use bitwell_archive::{Millis, Selection};
use jiff::{Timestamp, Zoned};

use spelling::TimeArgument;

#[derive(clap::Args)]
pub struct TimeRange {
    /// Only what arrived from this time on: 10m, -1h, 6:00, "yesterday 14:00", 2026-03-01, RFC 3339
    #[arg(long, value_name = "TIME", value_parser = parse, allow_hyphen_values = true)]
    since: Option<TimeArgument>,
    /// Only what arrived up to this time
    #[arg(long, value_name = "TIME", value_parser = parse, allow_hyphen_values = true)]
    until: Option<TimeArgument>,
}

impl TimeRange {
    pub fn resolve(&self) -> anyhow::Result<RangeInclusive<Millis>> {
        let millis = |time: Timestamp| Millis(time.as_millisecond());
        let (first, last) = Selection::ALL.arrivals.into_inner();
        let since = self.since.map_or(first, |since| millis(since.earliest));
        let until = self.until.map_or(last, |until| match until.day_end {
            // A day stands for its start, unless that would leave nothing of it.
            Some(end) if since >= millis(until.earliest) => Millis(millis(end).0 - 1),
            _ => millis(until.latest),
        });
        anyhow::ensure!(since <= until, "--since ({since}) is later than --until ({until})");
        Ok(since..=until)
    }
}

fn parse(text: &str) -> Result<TimeArgument, String> {
    TimeArgument::parse(text, &Zoned::now()).map_err(|cause| {
        format!("{cause}; write a time such as 10m, \"2h ago\", 6:00, \"yesterday 14:00\" or 2026-03-01T14:00:00Z")
    })
}
