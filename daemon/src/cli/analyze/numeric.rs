//! Noticing numbers, and finding the `golomb` options that fit them.
//!
//! Distances at which bytes are alike suggest the length of a record or a row. The codec itself
//! then judges each reading of the data, on a short probe.

use bitwell_codec_api::payload_room;

use super::entropy::Entropy;
use super::sample::ALIGNMENT;
use bitwell_host::Registry;

const PROBE_LEN: usize = 48 << 10;
/// Fewer bytes would fit some reading by chance.
const SHORTEST_PROBE: usize = 256;
const LONGEST_ROW: usize = 4096;
const MOST_DECIMAL_CHANNELS: usize = 64;
/// How many of the likeliest distances are tried.
const STRIDES: usize = 4;
/// A reading must cost at most this share of a plainer one's bytes to be preferred.
const CLEAR_GAIN: f64 = 0.98;

/// The codec's sample types and their lengths. Of two that cost the same, the first is taken.
fn sample_types() -> impl Iterator<Item = (String, usize)> {
    let wide = [2, 3, 4, 8].into_iter().flat_map(|len| {
        let types = [('i', "le"), ('u', "le"), ('i', "be"), ('u', "be")];
        types.map(|(sign, order)| (format!("{sign}{}{order}", 8 * len), len))
    });
    [("u8".to_owned(), 1), ("i8".to_owned(), 1)].into_iter().chain(wide)
}

struct Layout {
    sample: String,
    channels: usize,
    /// The bytes in a sample of every channel.
    record_len: usize,
}

impl Layout {
    fn spec(&self) -> String {
        match self.channels {
            1 => format!("golomb:sample={}", self.sample),
            channels => format!("golomb:sample={},channels={channels}", self.sample),
        }
    }

    /// Its specs with each of `strides` that can be a row's length.
    fn in_rows(&self, strides: &[usize]) -> impl Iterator<Item = String> {
        let rows =
            strides.iter().filter(|&&row| row > self.record_len && row % self.record_len == 0);
        rows.map(|row| format!("{},width={}", self.spec(), row / self.record_len))
    }
}

/// The `golomb` spec that suits `text`, if that is numbers. `entropy` is its own at order 0.
pub fn fit(text: &[u8], entropy: &Entropy, registry: &Registry) -> Option<String> {
    // The middle is past any header or idle start.
    let start = text.len().saturating_sub(PROBE_LEN) / 2 / ALIGNMENT * ALIGNMENT;
    let probe = &text[start..text.len().min(start + PROBE_LEN)];
    let cost = |spec: &str| coded_len(spec, probe, registry);
    if is_decimal(probe) {
        let layout = |channels| Layout { sample: "decimal".into(), channels, record_len: 0 };
        let specs = (1..=MOST_DECIMAL_CHANNELS).map(|channels| layout(channels).spec());
        return cheapest(specs, |spec| cost(spec)).map(|(spec, _)| spec);
    }
    if probe.len() < SHORTEST_PROBE || is_text(probe) {
        return None;
    }
    let strides = likely_strides(probe);
    let (record, _) = cheapest(layouts(&strides), |layout| cost(&layout.spec()))?;
    // A raster's row passes for a long record, so rows are tried on the best short one too.
    let (pixel, _) = cheapest(layouts(&[]), |layout| cost(&layout.spec()))?;
    let rasters = [&pixel, &record].into_iter().flat_map(|layout| layout.in_rows(&strides));
    let (spec, _) = cheapest([record.spec()].into_iter().chain(rasters), |spec| cost(spec))?;
    // Numbers are data in which prediction gains more than the bytes' frequencies do. All the text
    // decides that, since the probe may be one table within other data.
    let by_frequency = entropy.counted / 8.0 * text.len() as f64;
    ((coded_len(&spec, text, registry)? as f64) < CLEAR_GAIN * by_frequency).then_some(spec)
}

fn coded_len(spec: &str, text: &[u8], registry: &Registry) -> Option<usize> {
    let mut encoder = registry.spec(spec).ok()?.encoder(0).ok()?;
    encoder.encode(text, &mut vec![0; payload_room(text.len())]).ok()
}

/// The first choice that no later one clearly beats, and its cost.
fn cheapest<T>(
    choices: impl Iterator<Item = T>,
    mut cost: impl FnMut(&T) -> Option<usize>,
) -> Option<(T, usize)> {
    let costs = choices.filter_map(|choice| cost(&choice).map(|cost| (choice, cost)));
    costs
        .reduce(|best, next| if (next.1 as f64) < CLEAR_GAIN * best.1 as f64 { next } else { best })
}

/// Whether nine lines in ten hold just a number.
fn is_decimal(probe: &[u8]) -> bool {
    let is_number = |line: &&[u8]| {
        let line = line.trim_ascii_end();
        let mut parts = line.strip_prefix(b"-").unwrap_or(line).splitn(2, |&byte| byte == b'.');
        parts.all(|digits| (1..20).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit))
    };
    let lines = || probe.split_inclusive(|&byte| byte == b'\n');
    10 * lines().filter(is_number).count() >= 9 * lines().count()
}

/// Whether it has lines, and next to no control bytes but those of layout and colour.
fn is_text(probe: &[u8]) -> bool {
    let controls = probe.iter().filter(|byte| matches!(byte, 0..=8 | 14..=26 | 28..=31));
    probe.contains(&b'\n') && 100 * controls.count() < probe.len()
}

/// The distances at which bytes differ least, the shortest first.
fn likely_strides(probe: &[u8]) -> Vec<usize> {
    let longest = LONGEST_ROW.min(probe.len() / 4);
    let window = &probe[..probe.len() / 2];
    let mut strides: Vec<_> = (1..=longest).collect();
    strides.sort_by_cached_key(|&stride| {
        let pairs = window.iter().zip(&probe[stride..]);
        pairs.map(|(&a, &b)| u32::from((a.wrapping_sub(b) as i8).unsigned_abs())).sum::<u32>()
    });
    strides.truncate(STRIDES);
    strides.sort_unstable();
    strides
}

/// Every layout whose record is short or divides a stride, the shortest first.
fn layouts(strides: &[usize]) -> impl Iterator<Item = Layout> {
    let is_likely = |&len: &usize| len <= 8 || strides.iter().any(|stride| stride % len == 0);
    (1..=LONGEST_ROW).filter(is_likely).flat_map(|record_len| {
        let fitting = sample_types().filter(move |(_, len)| record_len % len == 0);
        fitting.map(move |(sample, len)| Layout { sample, channels: record_len / len, record_len })
    })
}

#[cfg(test)]
mod tests {
    use bitwell_testkit::inputs;

    use super::*;
    use crate::cli::analyze::entropy::by_order;

    /// Interleaved random walks with steps of up to `step`, each from its own level.
    fn walks(channels: usize, step: i64) -> impl Iterator<Item = i64> {
        let mut random = fastrand::Rng::with_seed(1);
        let mut levels: Vec<_> = (0..channels).map(|_| random.i64(-50 * step..50 * step)).collect();
        (0..60_000).map(move |index| {
            levels[index % channels] += random.i64(-step..=step);
            levels[index % channels]
        })
    }

    fn fitted(text: impl IntoIterator<Item = u8>) -> Option<String> {
        let text = Vec::from_iter(text);
        let spec = fit(&text, &by_order(&text)[0], &Registry::linked())?;
        Some(spec.replace("golomb:sample=", ""))
    }

    #[test]
    fn binary_samples_give_their_type_and_channels() {
        let shorts = walks(12, 100).flat_map(|value| (value as i16).to_le_bytes());
        assert_eq!(fitted(shorts).unwrap(), "i16le,channels=12");
        let longs = walks(3, 100_000).flat_map(|value| (value as i32).to_be_bytes());
        assert_eq!(fitted(longs).unwrap(), "i32be,channels=3");
        assert_eq!(fitted(walks(1, 2).map(|value| value as u8)).unwrap(), "u8");
    }

    #[test]
    fn decimal_lines_give_their_channels() {
        let lines =
            |channels| walks(channels, 9).flat_map(|value| format!("{value}.5\r\n").into_bytes());
        assert_eq!(fitted(lines(1)).unwrap(), "decimal");
        assert_eq!(fitted(lines(5)).unwrap(), "decimal,channels=5");
    }

    #[test]
    fn a_raster_gives_its_width() {
        let columns: Vec<_> = walks(1, 9).take(300).collect();
        let rows = walks(1, 1).take(300);
        let pixels = rows.flat_map(|row| columns.iter().map(move |column| (row + column) as u8));
        assert_eq!(fitted(pixels).unwrap(), "u8,width=300");
    }

    #[test]
    fn a_table_within_other_data_does_not_make_it_numbers() {
        let table = walks(1, 2).map(|value| value as u8).collect();
        assert_eq!(
            fitted([inputs::log(1, 300_000), table, inputs::log(2, 300_000)].concat()),
            None
        );
    }

    #[test]
    fn logs_and_noise_are_not_numbers() {
        for text in [inputs::log(1, 60_000), inputs::noise(1, 60_000), vec![0; 999], vec![7]] {
            assert_eq!(fitted(text), None);
        }
    }
}
