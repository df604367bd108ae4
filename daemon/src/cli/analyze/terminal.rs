//! An analysis as text, with bars.

use std::io;

use bitwell_config::units::rounded_size;

use super::Analysis;
use super::trial::Trial;
use crate::cli::output::{print, print_table};

const BAR_WIDTH: usize = 20;

pub fn show(analysis: &Analysis) -> io::Result<()> {
    print(format_args!("{}\n\nEntropy, in bits per byte:", analysis.title()))?;
    print_table(
        [">ORDER", ">COUNTED", ">ADAPTIVE", ""],
        analysis.entropy.iter().map(|entropy| {
            let [counted, adaptive] =
                [entropy.counted, entropy.adaptive].map(|bits| format!("{bits:.3}"));
            [entropy.order.to_string(), counted, adaptive, bar(entropy.adaptive / 8.0)]
        }),
    )?;
    print("")?;
    print_table(
        ["CODEC", ">RATIO", "", ">ENCODE", ">DECODE", ">MEMORY"],
        analysis.codecs.iter().map(|trial| {
            let [ratio, encode, decode, memory] = figures(trial);
            [trial.spec.clone(), ratio, bar(analysis.share_of(trial)), encode, decode, memory]
        }),
    )?;
    analysis.notes().try_for_each(print)?;
    print(format_args!(
        "\n# Recommended, for bitwell.toml:\n{}",
        analysis.recommendation.config.trim_end()
    ))
}

/// A trial's ratio, speeds and memory, rounded for reading.
pub fn figures(trial: &Trial) -> [String; 4] {
    let speed = |speed: f64| format!("{:.*} MB/s", usize::from(speed < 10e6), speed / 1e6);
    [
        format!("{:.2}", trial.ratio),
        speed(trial.encode_speed),
        speed(trial.decode_speed),
        rounded_size(trial.memory),
    ]
}

fn bar(share: f64) -> String {
    const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let eighths = (share.min(1.0) * (8 * BAR_WIDTH) as f64).ceil() as usize;
    "█".repeat(eighths / 8) + EIGHTHS[eighths % 8]
}
