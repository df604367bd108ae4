//! `log` as it is used: flushed line by line, fed what is no log, and on two threads.

use std::fs;
use std::process::Stdio;

use anyhow::{Result, anyhow, ensure};
use bitwell_config::StreamSettings;
use bitwell_testkit::inputs;
use bitwell_tests::Sandbox;
use zstd_safe::zstd_sys::ZSTD_EndDirective::ZSTD_e_flush;
use zstd_safe::{CCtx, CParameter, InBuffer, OutBuffer};

use crate::compressor::Compressor;
use crate::corpus::{BIG_LOG, Input, lines};
use crate::figure::{Figure, Goal};
use crate::report::Report;
use crate::score::Score;
use crate::timing::{self, best_of};
use crate::{Bench, Section};

pub const SECTION: Section = Section {
    name: "flush",
    title: "Flushing, noise and threads",
    parts: &[("lines", flushed), ("noise", noise), ("threads", threads)],
};

fn flushed(bench: &Bench, report: &mut Report) -> Result<()> {
    let logs = &bench.corpus.logs;
    for (count, when, least) in [(1, "at every line", 1.7), (10, "every 10 lines", 3.0)] {
        let codec =
            Compressor::Codec { spec: "log".into(), flush_lines: Some(count), baseline: None };
        let score = Score::measure(codec, logs, 1)?;
        let ratios = logs.iter().map(|log| flushed_zstd_ratio(&fs::read(&log.path)?, count));
        let peer = Figure::mean_ratio(ratios.collect::<Result<Vec<_>>>()?.into_iter());
        let (what, goal) = (format!("`log` flushed {when}"), Some(Goal::AtLeast(least)));
        report.comparison(format_args!("{what}: ratio"), score.ratio(), ("zstd -3", peer), goal);
        report.figure(format_args!("{what}: encode speed"), score.encode_speed(), None);
    }
    Ok(())
}

/// The zstd command cannot flush, so this is its library: one frame, with no container around it.
fn flushed_zstd_ratio(text: &[u8], lines_per_block: usize) -> Result<Figure> {
    let failed = |code| anyhow!("zstd: {}", zstd_safe::get_error_name(code));
    let (mut context, mut payload, mut size) = (CCtx::create(), Vec::new(), 0);
    context.set_parameter(CParameter::CompressionLevel(3)).map_err(failed)?;
    for block in Vec::from_iter(lines(text)).chunks(lines_per_block).map(<[_]>::concat) {
        payload.resize(zstd_safe::compress_bound(block.len()), 0);
        let (mut input, mut output) =
            (InBuffer::around(&block), OutBuffer::around(&mut payload[..]));
        let unflushed = context.compress_stream2(&mut output, &mut input, ZSTD_e_flush);
        ensure!(unflushed.map_err(failed)? == 0, "zstd has held bytes back");
        size += output.pos();
    }
    Ok(Figure::ratio(text.len() as f64 / size as f64))
}

fn noise(bench: &Bench, report: &mut Report) -> Result<()> {
    let (sandbox, len) = (Sandbox::default(), bench.scaled(BIG_LOG / 2));
    let path = sandbox.write("noise", inputs::noise(1, len));
    let measure =
        |inputs: &[Input]| Score::measure(Compressor::codec("log"), inputs, bench.flags.repeats);
    let on_logs = measure(&bench.corpus.logs)?;
    let on_noise = measure(&[Input { name: "random bytes".into(), path, len: len as u64 }])?;
    for (way, speed) in
        [("encode", Score::encode_speed as fn(_) -> _), ("decode", Score::decode_speed)]
    {
        let what = format_args!("`log` {way} speed on random bytes");
        report.comparison(
            what,
            speed(&on_noise),
            ("on logs", speed(&on_logs)),
            Some(Goal::AtLeast(0.25)),
        );
    }
    Ok(())
}

/// Enough runs that two threads can share them evenly. These are wall times.
fn threads(bench: &Bench, report: &mut Report) -> Result<()> {
    const RUNS: usize = 12;
    let run_size = bench.scaled(StreamSettings::default().run_size as usize);
    let (sandbox, mut text) = (Sandbox::default(), bench.corpus.text(RUNS * run_size)?);
    text.extend(b"a needle in the haystack\n");
    sandbox.write("big", &text);
    let compress = ["compress", "-cq", "--codec=log", &format!("--run-size={run_size}"), "big"];
    let decompress = ["decompress", "-cq", "big.bwl"];
    sandbox.write("big.bwl", sandbox.run(&[&compress[..], &["-T2"]].concat()).bytes());
    let restored = sandbox.run(&[&decompress[..], &["-T2"]].concat()).bytes();
    ensure!(restored == text, "the text comes back changed from two threads");

    let speed = |arguments: &[&str], threads: &str| -> Result<Figure> {
        let run = |_| timing::run(sandbox.command(arguments).arg(threads).stdout(Stdio::null()));
        Ok(Figure::speed(text.len() as u64, best_of(bench.flags.repeats, run)?.wall))
    };
    let (encoding, decoding) = (speed(&compress, "-T1")?, speed(&decompress, "-T1")?);
    let grep = ["grep", "-c", "needle in the haystack", "big.bwl"];
    for (what, arguments, one, least) in [
        ("`compress`", &compress[..], ("one thread", encoding), 1.7),
        ("`decompress`", &decompress, ("one thread", decoding), 1.7),
        ("`grep`", &grep, ("decoding on one thread", decoding), 1.6),
    ] {
        let what = format_args!("{what} on two threads, {} MB under `log`", text.len() / 1_000_000);
        report.comparison(what, speed(arguments, "-T2")?, one, Some(Goal::AtLeast(least)));
    }
    Ok(())
}
