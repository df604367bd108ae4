//! What arrival times add to a sealed segment, at several rates of lines.

use std::collections::VecDeque;
use std::fs;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::Result;
use bitwell::plugin::Registry;
use bitwell_archive::format::Clock;
use bitwell_archive::store::{Access, Folder, Piece, Policy, Sealing, Sequence, StreamWriter};
use bitwell_archive::{Millis, PackOptions, ReadOptions, pack};
use bitwell_tests::Sandbox;

use crate::figure::Figure;
use crate::report::Report;
use crate::{Bench, corpus};

/// How much of each log is used.
const SAMPLE_LEN: usize = 1 << 20;
const LINES_PER_SECOND: [f64; 4] = [0.1, 1.0, 10.0, 1000.0];
const PRECISIONS: [u64; 2] = [1, 60];

pub fn cost(bench: &Bench, report: &mut Report) -> Result<()> {
    let registry = Registry::linked();
    let mut samples = Vec::new();
    for log in &bench.corpus.logs {
        let (mut text, mut untimed) = (fs::read(&log.path)?, Vec::new());
        text.truncate(bench.scaled(SAMPLE_LEN));
        pack(&text[..], &mut untimed, &PackOptions::new(registry.spec("log")?))?;
        samples.push((text, untimed.len() as f64));
    }
    let headings =
        PRECISIONS.map(|seconds| format!("size added by `time_precision = \"{seconds}s\"`"));
    report.table(["lines a second, at random times".to_owned()].into_iter().chain(headings));
    for rate in LINES_PER_SECOND {
        let mut cells = vec![rate.to_string()];
        for precision in PRECISIONS.map(Duration::from_secs) {
            let growth = samples.iter().map(|(text, untimed_len)| {
                Ok(Figure::ratio(
                    sealed_len(text, rate, precision, &registry)? as f64 / untimed_len,
                ))
            });
            let mean = Figure::mean_ratio(growth.collect::<Result<Vec<_>>>()?.into_iter());
            cells.push(format!("{:.1}%", 100.0 * (mean.value - 1.0)));
        }
        report.row(cells);
    }
    Ok(())
}

/// Stores the lines as the daemon would if they arrived at `rate`, and seals them under `log`.
fn sealed_len(
    text: &[u8],
    rate: f64,
    time_precision: Duration,
    registry: &Registry,
) -> Result<u64> {
    let (sandbox, mut random, mut now) = (Sandbox::default(), fastrand::Rng::with_seed(1), 0.0);
    let piece = |line: &[u8]| {
        now -= 1000.0 * (1.0 - random.f64()).ln() / rate;
        Piece { origin: None, arrival: Millis(now as i64), text: line.to_vec().into() }
    };
    let mut pieces: VecDeque<_> = corpus::lines(text).map(piece).collect();
    let policy = Policy {
        spec: registry.spec("huffman")?,
        clock: Clock { tick: 1, span: 1000 },
        run_size: 32 << 20,
        rotate_size: None,
        fsync: false,
        access: Access::default(),
    };
    let folder = Folder::of(sandbox.root(), &"app".parse()?);
    let mut writer = StreamWriter::open(folder.clone(), Millis(0))?;
    writer.append(&mut pieces, &mut None, &policy, Millis(0))?;
    writer.rotate(&policy, Millis(now as i64))?;
    let sealing = Sealing {
        reading: ReadOptions::new(registry),
        spec: Some(registry.spec("log")?),
        run_size: policy.run_size,
        parity: 0,
        index: false,
        time_precision,
        ships: false,
        access: policy.access,
        cancelled: &AtomicBool::new(false),
        reserve: &|_| Ok(Box::new(())),
    };
    Ok(sealing.seal(&folder, Sequence(1))?.len_after)
}
