//! What one stream's size, trouble or background work costs the others.

use std::fs::File;
use std::io::Write;
use std::process::Stdio;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use bitwell_config::StreamSettings;
use bitwell_testkit::inputs;
use bitwell_tests::{Sandbox, eventually};
use rustix::process::{Resource, Rlimit, prlimit};

use crate::client::{Client, request};
use crate::figure::{Figure, Goal};
use crate::load::{
    FLOOD_TEXT, MANY_CONNECTIONS, raise_descriptor_limit, stream_request, while_flooding,
};
use crate::report::Report;
use crate::timing::{self, at_once, clock, percentile};
use crate::{Bench, Section, gauges};

pub const SECTION: Section = Section {
    name: "fairness",
    title: "Fairness",
    parts: &[
        ("large", large_codec),
        ("stalled", beside_stalled),
        ("sealing", beside_sealing),
        ("job", beside_idle_job),
        ("many", many_streams),
    ],
};

fn flush_interval() -> f64 {
    StreamSettings::default().flush_interval.as_secs_f64()
}

/// How long a line takes to be acknowledged if nobody asks for a flush.
fn line_latency(client: &mut Client) -> Result<Duration> {
    Ok(clock(|| client.send(b"all is well\n").and_then(|()| client.await_storage()))?.wall)
}

fn large_codec(bench: &Bench, report: &mut Report) -> Result<()> {
    let sandbox =
        Sandbox::new("memory_limit = '256MiB'\n[[stream]]\nmatch = 'big-*'\ncodec = 'cm'");
    let (_daemon, text) = (sandbox.serve(), bench.corpus.text(FLOOD_TEXT)?);
    let busy = (0..3).map(|index| stream_request(index, "log"));
    let busy: Vec<_> =
        busy.map(|(kind, fields)| request(&sandbox, kind, &fields)).collect::<Result<_, _>>()?;
    let first_line = |index| line_latency(&mut Client::connect(&sandbox, &format!("big-{index}"))?);
    let mut times = while_flooding(&busy, &text, || {
        (0..bench.scaled(10)).map(first_line).collect::<Result<Vec<_>>>()
    })?;
    report.figure(
        "a `cm` stream's first line, beside three floods under `memory_limit = '256MiB'`: slowest",
        Figure::time(percentile(&mut times, 100)),
        Some(Goal::AtMost(flush_interval() + 0.3)),
    );
    Ok(())
}

/// A limit on file size stalls the streams of noise, whose segments alone grow that large. The two
/// daemons take turns, so that both see the same machine.
fn beside_stalled(bench: &Bench, report: &mut Report) -> Result<()> {
    let config = "memory_limit = '256MiB'\n[defaults]\ncodec = 'zstd'";
    let sandboxes = [Sandbox::new(config), Sandbox::new(config)];
    let daemons = sandboxes.each_ref().map(Sandbox::serve);
    prlimit(
        Some(daemons[1].pid()),
        Resource::Fsize,
        Rlimit { current: Some(16 << 20), maximum: None },
    )?;
    let (noise, text) = (inputs::noise(1, 31 << 20), bench.corpus.text(bench.scaled(100_000_000))?);
    let (noise, file) = (sandboxes[1].write("noise", noise), sandboxes[0].write("text", &text));
    let mut stalled = Vec::new();
    for name in (0..16).map(|index| format!("stalled-{index}")) {
        let mut pipe = sandboxes[1].command(&["pipe", &name]);
        stalled.push(pipe.stdin(File::open(&noise)?).stderr(Stdio::null()).spawn()?);
        eventually("it stalls", || sandboxes[1].stats(&name)["stalled"] == true);
    }
    let mut times = [Vec::new(), Vec::new()];
    for attempt in 0..3 * bench.flags.repeats {
        for (sandbox, times) in sandboxes.iter().zip(&mut times) {
            let mut pipe = sandbox.command(&["pipe", &format!("healthy-{attempt}")]);
            times.push(timing::run(pipe.stdin(File::open(&file)?))?.wall);
        }
    }
    stalled.iter_mut().try_for_each(|pipe| pipe.kill().and_then(|()| pipe.wait()).map(drop))?;
    let [alone, beside] =
        times.map(|mut times| Figure::speed(text.len() as u64, percentile(&mut times, 50)));
    report.comparison(
        "a `zstd` stream beside sixteen stalled ones: median",
        beside,
        ("alone", alone),
        Some(Goal::AtLeast(0.8)),
    );
    Ok(())
}

/// Ten streams each write bursts of 64 KB, one per flush interval, for as long as `goes_on`.
fn commit_latency(
    sandbox: &Sandbox,
    text: &[u8],
    goes_on: impl Fn(usize) -> bool + Sync,
) -> Result<Figure> {
    let write = |index: u32| {
        sleep(Duration::from_secs_f64(flush_interval()) * index / 10);
        let mut client = Client::connect(sandbox, &format!("live-{index}"))?;
        let bursts = text
            .chunks(64_000)
            .cycle()
            .enumerate()
            .take_while(|&(count, _)| count == 0 || goes_on(count));
        let mut burst = |text: &[u8]| {
            client.send(&[text, b"\n"].concat()).and_then(|()| client.await_storage())
        };
        bursts.map(|(_, text)| Ok(clock(|| burst(text))?.wall)).collect::<Result<Vec<_>>>()
    };
    Ok(Figure::time(percentile(&mut at_once(0..10, write)?.concat(), 99)))
}

fn beside_sealing(bench: &Bench, report: &mut Report) -> Result<()> {
    let sandbox =
        Sandbox::new("memory_limit = '340MiB'\n[[stream]]\nmatch = 'cold'\nseal_codec = 'cm'");
    let (_daemon, text) = (sandbox.serve(), bench.corpus.text(bench.scaled(50_000_000))?);
    sandbox.pipe("cold", &text);
    sandbox.run(&["rotate", "cold"]).bytes();
    let latency =
        commit_latency(&sandbox, &text, |_| !sandbox.path("data/cold/0000000001.bwl").exists())?;
    ensure!(sandbox.stats("cold")["errors"] == 0, "the segment was not rewritten");
    let what = "commits during a sealing under `cm`, `memory_limit = '340MiB'`: 99th percentile";
    report.figure(what, latency, Some(Goal::AtMost(flush_interval() + 0.2)));
    Ok(())
}

fn beside_idle_job(bench: &Bench, report: &mut Report) -> Result<()> {
    let sandbox = Sandbox::new("memory_limit = '140MiB'");
    let (_daemon, text) = (sandbox.serve(), bench.corpus.text(1_000_000)?);
    let mut job = sandbox
        .command(&["compress", "--daemon"])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()?;
    job.stdin.iter_mut().try_for_each(|input| input.write_all(&text))?;
    let latency = commit_latency(&sandbox, &text, |count| count < bench.scaled(15))?;
    ensure!(job.wait()?.success(), "the job failed");
    let what =
        "commits beside an idle `compress --daemon`, `memory_limit = '140MiB'`: 99th percentile";
    report.figure(what, latency, Some(Goal::AtMost(flush_interval() + 0.2)));
    Ok(())
}

/// A tenth of the streams at a tenth of the rate shows how the cost grows.
fn many_streams(bench: &Bench, report: &mut Report) -> Result<()> {
    raise_descriptor_limit()?;
    for streams in [bench.scaled(1000), bench.scaled(10_000)] {
        let sandbox = Sandbox::new(&format!("memory_limit = '1GiB'\n{MANY_CONNECTIONS}"));
        let (daemon, text) = (sandbox.serve(), bench.corpus.text(FLOOD_TEXT)?);
        let clients = (0..streams).map(|index| Client::connect(&sandbox, &format!("s{index}")));
        let mut clients: Vec<_> = clients.collect::<Result<_>>()?;
        let (rate, seconds) = (streams / 5, bench.scaled(50));
        let lines: Vec<_> =
            text.split_inclusive(|&byte| byte == b'\n').cycle().take(rate * seconds).collect();
        let cpu = std::thread::scope(|scope| {
            let gauge =
                scope.spawn(|| gauges::cpu_use(&daemon, Duration::from_secs(seconds as u64)));
            let (start, mut random) = (Instant::now(), fastrand::Rng::with_seed(1));
            for (number, line) in lines.iter().enumerate() {
                sleep(
                    (Duration::from_secs(number as u64) / rate as u32)
                        .saturating_sub(start.elapsed()),
                );
                clients[random.usize(..streams)].send(line)?;
            }
            gauge.join().expect("the gauge does not panic")
        })?;
        clients.iter().try_for_each(Client::ask_for_flush)?;
        clients.iter_mut().try_for_each(Client::await_storage)?;
        ensure!(
            sandbox.cat("s*").len() == lines.concat().len(),
            "the streams do not hold all that was sent"
        );
        let what = format!(
            "{streams} streams, {rate} lines a second in all, `memory_limit = '1GiB'`: CPU"
        );
        report.figure(what, cpu, Some(Goal::AtMost(50.0)));
        report.figure(
            "their peak memory",
            gauges::peak_memory(&daemon)?,
            Some(Goal::AtMost(1024.0)),
        );
    }
    Ok(())
}
