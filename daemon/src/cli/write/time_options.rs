//! The flags with which `import` and `follow` are told how to read times.

use jiff::tz::TimeZone;

use crate::logfile::time::{Detection, Layout, Order, parse_time_format, parse_time_zone};

#[derive(clap::Args, Clone)]
pub struct TimeOptions {
    /// How lines write their time, such as '%d/%m/%Y %H:%M:%S', or none [default: detected]
    #[arg(long, value_name = "FORMAT", value_parser = parse_time_format)]
    pub time_format: Option<Layout>,
    /// The zone of times that state none: UTC, +02:00, Europe/Berlin [default: this machine's]
    #[arg(long, value_name = "ZONE", value_parser = parse_time_zone)]
    timezone: Option<TimeZone>,
}

impl TimeOptions {
    pub fn zone(&self) -> TimeZone {
        self.timezone.clone().unwrap_or_else(TimeZone::system)
    }

    /// Why the detected times cannot be read without a guess, if that is so.
    pub fn ambiguity(
        &self,
        Detection { orders, ambiguous_zone, example, .. }: &Detection,
    ) -> Option<String> {
        let (number, line) = example;
        if orders.len() > 1 {
            let names = orders.iter().map(|order| match order {
                Order::DayFirst => "day first",
                Order::MonthFirst => "month first",
                Order::YearFirst => "year first",
            });
            return Some(format!(
                "the date in line {number} ({line:?}) is ambiguous: it could be {}; say which with \
                 --time-format, as in '%d/%m/%Y %H:%M:%S' or '%m/%d/%Y %H:%M:%S'",
                names.collect::<Vec<_>>().join(" or ")
            ));
        }
        // In January or in July, this machine's zone may go by that very name.
        let is_local = |name: &&str| {
            let seasons = [1_704_067_200, 1_719_792_000].map(|it| jiff::Timestamp::constant(it, 0));
            seasons.iter().any(|&time| self.zone().to_offset_info(time).abbreviation() == *name)
        };
        let name = ambiguous_zone.filter(|name| self.timezone.is_none() && !is_local(name))?;
        Some(format!(
            "the zone {name} in line {number} ({line:?}) is ambiguous; say which with --timezone, \
             as in America/Chicago or +08:00"
        ))
    }
}
