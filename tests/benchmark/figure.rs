//! Measured values with their units, and the goals that they are held to.

use std::fmt;
use std::time::Duration;

#[derive(Clone, Copy)]
enum Unit {
    /// Three significant digits, and this after them.
    Rounded(&'static str),
    Seconds,
    Count,
}

#[derive(Clone, Copy)]
pub struct Figure {
    pub value: f64,
    unit: Unit,
}

impl Figure {
    pub fn ratio(value: f64) -> Self {
        Self { value, unit: Unit::Rounded("") }
    }

    /// The geometric mean.
    pub fn mean_ratio(ratios: impl ExactSizeIterator<Item = Self>) -> Self {
        let count = ratios.len() as f64;
        Self::ratio((ratios.map(|ratio| ratio.value.ln()).sum::<f64>() / count).exp())
    }

    pub fn count(count: u64) -> Self {
        Self { value: count as f64, unit: Unit::Count }
    }

    pub fn time(time: Duration) -> Self {
        Self { value: time.as_secs_f64(), unit: Unit::Seconds }
    }

    pub fn memory(bytes: u64) -> Self {
        Self { value: bytes as f64 / f64::from(1 << 20), unit: Unit::Rounded(" MiB") }
    }

    pub fn small_memory(bytes: u64) -> Self {
        Self { value: bytes as f64 / 1024.0, unit: Unit::Rounded(" KiB") }
    }

    pub fn speed(bytes: u64, time: Duration) -> Self {
        Self { value: bytes as f64 / 1e6 / time.as_secs_f64(), unit: Unit::Rounded(" MB/s") }
    }

    pub fn line_rate(lines: usize, time: Duration) -> Self {
        Self { value: lines as f64 / time.as_secs_f64(), unit: Unit::Rounded(" lines/s") }
    }

    pub fn cpu_percent(value: f64) -> Self {
        Self { value, unit: Unit::Rounded("% of a core") }
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (value, suffix) = match self.unit {
            Unit::Count => return write!(formatter, "{}", self.value),
            Unit::Seconds if self.value < 2.0 => (self.value * 1e3, " ms"),
            Unit::Seconds => (self.value, " s"),
            Unit::Rounded(suffix) => (self.value, suffix),
        };
        let decimals = [100.0, 10.0].iter().filter(|&&step| value < step).count();
        write!(formatter, "{value:.decimals$}{suffix}")
    }
}

/// A bound on a figure in its own unit, or on its ratio to another.
#[derive(Clone, Copy)]
pub enum Goal {
    AtLeast(f64),
    AtMost(f64),
    Above(f64),
    Below(f64),
}

impl Goal {
    pub fn is_met_by(self, value: f64) -> bool {
        match self {
            Self::AtLeast(bound) => value >= bound,
            Self::AtMost(bound) => value <= bound,
            Self::Above(bound) => value > bound,
            Self::Below(bound) => value < bound,
        }
    }

    /// In words, in the unit of `figure`.
    pub fn describe(self, figure: Figure) -> String {
        let (words, value) = match self {
            Self::AtLeast(bound) => ("at least", bound),
            Self::AtMost(bound) => ("at most", bound),
            Self::Above(bound) => ("above", bound),
            Self::Below(bound) => ("below", bound),
        };
        format!("{words} {}", Figure { value, ..figure })
    }
}
