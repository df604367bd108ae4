//! The path through the daemon, from a writer to its acknowledgement and back out.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Result, ensure};
use bitwell_config::StreamSettings;
use bitwell_tests::Sandbox;

use crate::client::Client;
use crate::corpus::{BIG_LOG, lines, pieces};
use crate::figure::{Figure, Goal};
use crate::report::Report;
use crate::timing::{self, Cost, at_once, best_of, clock, percentile};
use crate::{Bench, Section, gauges};

pub const SECTION: Section = Section {
    name: "daemon",
    title: "The daemon",
    parts: &[
        ("bulk", bulk),
        ("two", two_streams),
        ("hundred", hundred_streams),
        ("lines", line_per_write),
        ("echo", echo),
        ("long", long_stream),
        ("idle", idle),
        ("sealed", sealed_size),
    ],
};

const CODECS: [&str; 3] = ["zstd:level=3", "lzss", "log"];

fn pipe(sandbox: &Sandbox, stream: &str, codec: &str, file: &Path) -> Result<Cost> {
    timing::run(sandbox.command(&["pipe", stream, "--codec", codec]).stdin(File::open(file)?))
}

/// Writes a file that the disk is done with, so that it burdens no later sync.
fn settled_file(sandbox: &Sandbox, name: &str, text: &[u8]) -> Result<std::path::PathBuf> {
    let path = sandbox.write(name, text);
    File::open(&path)?.sync_all()?;
    Ok(path)
}

fn expect_text(sandbox: &Sandbox, streams: &str, text: &[u8]) -> Result<()> {
    ensure!(sandbox.cat(streams) == text, "`{streams}` does not hold what was sent");
    Ok(())
}

fn bulk(bench: &Bench, report: &mut Report) -> Result<()> {
    let (sandbox, text) = (Sandbox::default(), bench.corpus.text(bench.scaled(BIG_LOG))?);
    let (_daemon, file) = (sandbox.serve(), settled_file(&sandbox, "big.log", &text)?);
    let peer = best_of(bench.flags.repeats, |attempt| {
        let output = sandbox.path(&format!("{attempt}.zst"));
        clock(|| {
            timing::filter(Command::new("zstd").args(["-3", "--single-thread"]), &file, &output)?;
            Ok(File::open(&output)?.sync_all()?)
        })
    })?;
    for (index, codec) in CODECS.into_iter().enumerate() {
        let cost = best_of(bench.flags.repeats, |attempt| {
            pipe(&sandbox, &format!("bulk-{index}-{attempt}"), codec, &file)
        })?;
        expect_text(&sandbox, &format!("bulk-{index}-0"), &text)?;
        report.comparison(
            format_args!(
                "{} MB through `pipe` until acknowledged, `{codec}`",
                text.len() / 1_000_000
            ),
            Figure::time(cost.wall),
            ("zstd -3 to a synced file", Figure::time(peer.wall)),
            codec.starts_with("zstd").then_some(Goal::AtMost(1.07)),
        );
    }
    Ok(())
}

fn two_streams(bench: &Bench, report: &mut Report) -> Result<()> {
    let (sandbox, text) = (Sandbox::default(), bench.corpus.text(bench.scaled(BIG_LOG))?);
    let (_daemon, file) = (sandbox.serve(), settled_file(&sandbox, "big.log", &text)?);
    let throughput = |count: usize| -> Result<Figure> {
        let cost = best_of(bench.flags.repeats, |attempt| {
            let streams = (0..count).map(|index| format!("busy-{count}-{attempt}-{index}"));
            clock(|| at_once(streams, |stream| pipe(&sandbox, &stream, "log", &file)).map(drop))
        })?;
        Ok(Figure::speed((count * text.len()) as u64, cost.wall))
    };
    let (one, two) = (throughput(1)?, throughput(2)?);
    report.comparison("two busy `log` streams", two, ("one", one), Some(Goal::AtLeast(1.6)));
    expect_text(&sandbox, "busy-2-0-1", &text)
}

fn hundred_streams(bench: &Bench, report: &mut Report) -> Result<()> {
    let (sandbox, text) = (Sandbox::default(), bench.corpus.text(bench.scaled(BIG_LOG))?);
    let files = pieces(&text, 100).enumerate();
    let files = files.map(|(index, piece)| settled_file(&sandbox, &format!("{index}.log"), piece));
    let files: Vec<_> = files.collect::<Result<_>>()?;
    for (number, codec) in CODECS.into_iter().enumerate() {
        let cost = best_of(bench.flags.repeats, |attempt| {
            let _daemon = sandbox.serve();
            let send = |(index, file): (usize, &_)| {
                pipe(
                    &sandbox,
                    &format!("many-{number}-{attempt}-{index:02}"),
                    codec,
                    Path::new(file),
                )
            };
            clock(|| at_once(files.iter().enumerate(), send).map(drop))
        })?;
        expect_text(&sandbox, &format!("many-{number}-0-*"), &text)?;
        let what = format_args!("{} streams at once, `{codec}`", files.len());
        report.figure(what, Figure::speed(text.len() as u64, cost.wall), None);
    }
    Ok(())
}

fn line_per_write(bench: &Bench, report: &mut Report) -> Result<()> {
    let (sandbox, text) = (Sandbox::default(), bench.corpus.text(bench.scaled(BIG_LOG / 4))?);
    let (_daemon, lines) = (sandbox.serve(), Vec::from_iter(lines(&text)));
    for (index, codec) in CODECS.into_iter().enumerate() {
        let cost = best_of(bench.flags.repeats, |attempt| {
            let writer =
                sandbox.client().codec(codec).connect(&format!("lines-{index}-{attempt}"))?;
            clock(|| {
                lines.iter().try_for_each(|line| writer.send(line))?;
                Ok(writer.finish()?)
            })
        })?;
        expect_text(&sandbox, &format!("lines-{index}-0"), &text)?;
        let what = format_args!("one line per write, `{codec}`");
        report.figure(what, Figure::line_rate(lines.len(), cost.wall), None);
    }
    Ok(())
}

fn echo(bench: &Bench, report: &mut Report) -> Result<()> {
    let sandbox = Sandbox::default();
    let (_daemon, file, count) = (sandbox.serve(), sandbox.write("x", "x\n"), bench.scaled(200));
    let times = (0..count).map(|_| Ok(pipe(&sandbox, "s", "log", &file)?.wall));
    let mut times: Vec<_> = times.collect::<Result<_>>()?;
    let what = "`echo x \\| bitwell pipe s`";
    report.figure(format_args!("{what}, median"), Figure::time(percentile(&mut times, 50)), None);
    report.comparison(
        format_args!("{what}, slowest of {count}"),
        Figure::time(percentile(&mut times, 100)),
        ("the flush timer", Figure::time(StreamSettings::default().flush_interval)),
        Some(Goal::Below(1.0)),
    );
    expect_text(&sandbox, "s", &b"x\n".repeat(count))
}

fn long_stream(bench: &Bench, report: &mut Report) -> Result<()> {
    let text = bench.corpus.text(bench.scaled(BIG_LOG))?;
    let (short_memory, short_time) = memory_and_seek(bench, &text, 1)?;
    let (long_memory, long_time) = memory_and_seek(bench, &text, 10)?;
    let [short, long] = [1, 10].map(|copies| format!("{} MB", copies * text.len() / 1_000_000));
    let what = format_args!("the daemon's peak memory for a stream of {long}");
    report.comparison(what, long_memory, (&short, short_memory), Some(Goal::AtMost(1.1)));
    let what = format_args!("`cat --since` on the last moments of {long}");
    report.comparison(what, long_time, (&short, short_time), Some(Goal::AtMost(1.07)));
    Ok(())
}

/// The daemon's peak memory for a stream of `copies` of `text`, and the time to read its end.
fn memory_and_seek(bench: &Bench, text: &[u8], copies: usize) -> Result<(Figure, Figure)> {
    let sandbox = Sandbox::default();
    let (daemon, writer) = (sandbox.serve(), sandbox.writer("long"));
    (0..copies).try_for_each(|_| writer.send(text))?;
    writer.sync()?;
    // Arrival times are coarse, so the last moments stand well apart.
    sleep(Duration::from_secs(3));
    let since = format!("@{}", SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs());
    let last_moments = bench.corpus.text(100_000)?;
    writer.send(&last_moments)?;
    writer.finish()?;
    sandbox.await_sealing("long");
    let cat = ["cat", "long", "--since", &since];
    ensure!(sandbox.run(&cat).bytes().ends_with(&last_moments), "`cat --since` omits lines");
    let read = |_| timing::run(sandbox.command(&cat).stdout(Stdio::null()));
    Ok((gauges::peak_memory(&daemon)?, Figure::time(best_of(bench.flags.repeats, read)?.wall)))
}

fn idle(bench: &Bench, report: &mut Report) -> Result<()> {
    let sandbox = Sandbox::default();
    let (daemon, mut clients) = (sandbox.serve(), Vec::new());
    for index in 0..100 {
        clients.push(Client::connect(&sandbox, &format!("idle-{index}"))?);
        clients[index].store(b"started\n")?;
    }
    sleep(Duration::from_secs(2));
    let period = Duration::from_secs(bench.scaled(20) as u64);
    let what = format_args!("idle with 100 connected streams, over {period:?}");
    report.figure(what, gauges::cpu_use(&daemon, period)?, Some(Goal::AtMost(0.1)));
    Ok(())
}

fn sealed_size(bench: &Bench, report: &mut Report) -> Result<()> {
    // Syncing changes no byte, and would take most of the time.
    let sandbox = Sandbox::new("[defaults]\nfsync = false");
    let (_daemon, mut sizes) = (sandbox.serve(), Vec::new());
    for (index, log) in bench.corpus.logs.iter().enumerate() {
        let (stream, text) = (format!("quiet-{index}"), fs::read(&log.path)?);
        let lines: Vec<_> = lines(&text).take(bench.scaled(10_000)).collect();
        let mut client = Client::connect(&sandbox, &stream)?;
        lines.iter().try_for_each(|line| client.store(line))?;
        sandbox.seal(&stream);
        expect_text(&sandbox, &stream, &lines.concat())?;
        let files = sandbox.files(&stream).into_iter().filter(|name| name.ends_with(".bwl"));
        let sealed: usize =
            files.map(|name| sandbox.read(&format!("data/{stream}/{name}")).len()).sum();
        let packed = sandbox.run_with(&["compress"], &lines.concat()).bytes().len();
        sizes.push((&log.name, sealed as u64, packed as u64));
    }
    let worst = sizes.iter().max_by_key(|(_, sealed, packed)| sealed * 1_000_000 / packed);
    let &(name, sealed, packed) = worst.expect("a corpus has a log");
    report.comparison(
        format_args!(
            "bytes after a flush at every line and sealing, at worst (the start of {name})"
        ),
        Figure::count(sealed),
        ("`bitwell compress`", Figure::count(packed)),
        Some(Goal::AtMost(1.1)),
    );
    Ok(())
}
