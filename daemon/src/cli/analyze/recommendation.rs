//! From the trials to a `[[stream]]` block.

use bitwell_config::DEFAULT_CODEC;

use super::trial::Trial;

/// In bytes a second. A slower codec would hold a busy writer up.
const LIVE_SPEED: f64 = 10e6;
/// Every live stream has its own encoder, so a larger one is left to sealing.
const LIVE_MEMORY: u64 = 64 << 20;
/// Of codecs whose ratio is at least this share of the best, the fastest is taken.
const AS_GOOD: f64 = 0.97;
/// A second codec must gain this factor to be worth rewriting segments.
const WORTH_SEALING: f64 = 1.05;

/// The fields are those of `--json`.
#[derive(serde::Serialize)]
pub struct Recommendation {
    codec: String,
    seal_codec: Option<String>,
    /// The block to paste into the config.
    pub config: String,
}

impl Recommendation {
    /// `trials` has the best ratio first. `gain` tells by what factor a second codec beats a first
    /// at sealing.
    pub fn of(
        trials: &[Trial],
        stream: &str,
        gain: impl Fn(&Trial, &Trial) -> Option<f64>,
    ) -> Option<Self> {
        // On a tiny sample or a slow machine, it is enough to keep up with the default.
        let default = trials.iter().find(|trial| trial.spec == DEFAULT_CODEC);
        let least_speed = default.map_or(LIVE_SPEED, |trial| trial.encode_speed.min(LIVE_SPEED));
        let (light, heavy): (Vec<_>, Vec<_>) = trials.iter().partition(|trial| {
            trial.encode_speed >= least_speed && trial.memory_bound <= LIVE_MEMORY
        });
        let smallest = *light.first().or(heavy.first())?;
        let good = light.into_iter().filter(|trial| trial.ratio >= AS_GOOD * smallest.ratio);
        let live =
            good.max_by(|a, b| a.encode_speed.total_cmp(&b.encode_speed)).unwrap_or(smallest);
        let cold = heavy.first().and_then(|cold| Some((&cold.spec, gain(live, cold)?)));
        let cold = cold.filter(|&(_, gain)| gain >= WORTH_SEALING);

        let mut config = format!("[[stream]]\nmatch = \"{stream}\"\ncodec = \"{}\"\n", live.spec);
        if let Some((spec, gain)) = cold {
            let saving = 100.0 - 100.0 / gain;
            config += &format!("seal_codec = \"{spec}\"  # sealed segments {saving:.0}% smaller\n");
        }
        Some(Self {
            codec: live.spec.clone(),
            seal_codec: cold.map(|(spec, _)| spec.clone()),
            config,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The codec and the seal codec, given each spec's ratio, MB/s and MiB.
    fn advice(rows: &[(&str, f64, f64, u64)]) -> String {
        let trials = rows.iter().map(|&(spec, ratio, speed, memory)| Trial {
            spec: spec.to_owned(),
            input_bytes: 0,
            archive_bytes: 0,
            ratio,
            encode_speed: speed * 1e6,
            decode_speed: 0.0,
            memory: 0,
            memory_bound: memory << 20,
        });
        let advice = Recommendation::of(&Vec::from_iter(trials), "app", |live, cold| {
            Some(cold.ratio / live.ratio)
        })
        .unwrap();
        format!("{} {}", advice.codec, advice.seal_codec.unwrap_or("-".into()))
    }

    #[test]
    fn a_slow_or_large_codec_is_left_to_sealing_and_only_if_it_gains_enough() {
        let log = ("log", 40.0, 80.0, 32);
        assert_eq!(advice(&[("slow", 50.0, 4.0, 1), log]), "log slow");
        assert_eq!(advice(&[("large", 50.0, 90.0, 128), log]), "log large");
        assert_eq!(advice(&[("slow", 41.0, 4.0, 1), log]), "log -");
    }

    #[test]
    fn of_nearly_equal_ratios_the_fastest_wins() {
        let log = ("log", 40.0, 80.0, 32);
        assert_eq!(advice(&[log, ("zstd", 39.5, 400.0, 4), ("lzss", 9.0, 900.0, 1)]), "zstd -");
    }
}
