//! The daemon under crowds, floods and shortages.

use std::io::Write;
use std::os::unix::net::UnixStream;
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Result, ensure};
use bitwell_client::wire::{Fields, kind};
use bitwell_client::{Connection, Error};
use bitwell_config::StreamSettings;
use bitwell_testkit::inputs;
use bitwell_tests::{Daemon, Sandbox, eventually};
use rustix::process::{Resource, Rlimit, getrlimit, prlimit, setrlimit};

use crate::client::{Client, request};
use crate::corpus::{lines, pieces};
use crate::figure::{Figure, Goal};
use crate::report::Report;
use crate::timing::{at_once, clock, percentile};
use crate::{Bench, Section, gauges};

pub const SECTION: Section = Section {
    name: "load",
    title: "Load",
    parts: &[
        ("crowd", |bench, report| crowd(bench, report, "", 1.2 * 1024.0)),
        ("limited", |bench, report| crowd(bench, report, LIMIT, LIMIT_IN_MIB)),
        ("writers", many_writers),
        ("floods", floods),
        ("part-lines", part_lines),
        ("specs", large_specs),
        ("quiet", quiet_streams),
        ("churn", churn),
        ("descriptors", no_descriptors),
    ],
};

const LIMIT: &str = "memory_limit = '256MiB'";
const LIMIT_IN_MIB: f64 = 256.0;
pub const MANY_CONNECTIONS: &str = "max_connections = 16000\nmax_connections_per_user = 16000";
const FRAME: usize = 256 << 10;
pub const FLOOD_TEXT: usize = 20_000_000;

/// Each stream has two writers, and all streams get their text bit by bit, so all are live at once.
fn crowd(bench: &Bench, report: &mut Report, config: &str, most_mib: f64) -> Result<()> {
    const ROUNDS: usize = 4;
    raise_descriptor_limit()?;
    let (sandbox, streams) = (Sandbox::new(config), bench.scaled(1000));
    let (daemon, text) = (sandbox.serve(), bench.corpus.text(streams * 100_000)?);
    let clients =
        (0..2 * streams).map(|index| Client::connect(&sandbox, &format!("s{}", index / 2)));
    let mut clients: Vec<_> = clients.collect::<Result<_>>()?;
    let cost = clock(|| {
        for round in 0..ROUNDS {
            for (client, share) in clients.iter_mut().zip(text.chunks(50_000)) {
                client.send(pieces(share, ROUNDS).nth(round).unwrap_or_default())?;
            }
            clients.iter().try_for_each(Client::ask_for_flush)?;
            clients.iter_mut().try_for_each(Client::await_storage)?;
        }
        Ok(())
    })?;
    let under = if config.is_empty() { String::new() } else { format!(", `{config}`") };
    let what = format!("{streams} `log` streams of 100 KB on {} connections{under}", clients.len());
    let peak = gauges::peak_memory(&daemon)?;
    report.figure(format_args!("{what}: peak memory"), peak, Some(Goal::AtMost(most_mib)));
    report.figure("the time until all of that is acknowledged", Figure::time(cost.wall), None);
    ensure!(sandbox.cat("s*").len() == text.len(), "the streams do not hold all that was sent");
    Ok(())
}

/// Ten times the writers of one stream, each with as many lines, are ten times the work.
fn many_writers(bench: &Bench, report: &mut Report) -> Result<()> {
    const LINES_EACH: usize = 200;
    raise_descriptor_limit()?;
    let text = bench.corpus.text(1 << 20)?;
    let measure = |writers: usize| {
        let sandbox = Sandbox::new(MANY_CONNECTIONS);
        let daemon = sandbox.serve();
        let clients = (0..writers).map(|_| Client::connect(&sandbox, "shared"));
        let mut clients: Vec<_> = clients.collect::<Result<_>>()?;
        let sent = std::iter::repeat_with(|| lines(&text)).flatten();
        let sent: Vec<_> = sent.take(writers * LINES_EACH).collect();
        let cost = clock(|| {
            for round in sent.chunks(writers) {
                clients.iter_mut().zip(round).try_for_each(|(client, line)| client.send(line))?;
            }
            clients.iter().try_for_each(Client::ask_for_flush)?;
            clients.iter_mut().try_for_each(Client::await_storage)
        })?;
        ensure!(sandbox.cat("shared").len() == sent.concat().len(), "lines were lost");
        Ok([("time", Figure::time(cost.wall)), ("peak memory", gauges::peak_memory(&daemon)?)])
    };
    let (few, many) = (bench.scaled(500), bench.scaled(5000));
    for ((what, usual), (_, figure)) in measure(few)?.into_iter().zip(measure(many)?) {
        report.comparison(
            format_args!("{many} writers of one stream, {LINES_EACH} lines each: {what}"),
            figure,
            (&format!("{few} writers"), usual),
            Some(Goal::AtMost(10.0)),
        );
    }
    Ok(())
}

/// Lets this process, and the daemons that it starts, have thousands of connections.
pub fn raise_descriptor_limit() -> Result<()> {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    Ok(setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?)
}

/// Sends `text` over and over on each connection, reading nothing, for as long as `work` takes.
pub fn while_flooding<T>(connections: &[Connection], text: &[u8], work: impl FnOnce() -> T) -> T {
    std::thread::scope(|scope| {
        for (index, connection) in connections.iter().enumerate() {
            let mut frames = text.chunks(FRAME).cycle().skip(index);
            scope.spawn(move || frames.try_for_each(|frame| connection.send(kind::DATA, frame)));
        }
        let outcome = work();
        connections.iter().for_each(Connection::hang_up);
        outcome
    })
}

pub fn stream_request(index: usize, codec: &str) -> (u8, Fields) {
    (
        kind::WRITE,
        Fields::default().with("stream", format_args!("flood-{index}")).with("codec", codec),
    )
}

/// Floods a daemon that has a memory limit, on as many of the requests as it accepts.
fn hostile(
    bench: &Bench,
    report: &mut Report,
    what: &str,
    requests: impl Iterator<Item = (u8, Fields)>,
    text: &[u8],
) -> Result<()> {
    let sandbox = Sandbox::new(LIMIT);
    let (daemon, mut connections, mut refused) = (sandbox.serve(), Vec::new(), 0);
    for (kind, fields) in requests {
        match request(&sandbox, kind, &fields) {
            Err(Error::Refused(_)) => refused += 1,
            connection => connections.push(connection?),
        }
    }
    let newcomer = while_flooding(&connections, text, || {
        sleep(Duration::from_secs(bench.scaled(15) as u64));
        clock(|| Client::connect(&sandbox, "newcomer")?.store(b"hello\n"))
    })?;
    let refused = if refused > 0 { format!(" ({refused} more refused)") } else { String::new() };
    report.figure(
        format_args!("{} {what}{refused}, `{LIMIT}`: peak memory", connections.len()),
        gauges::peak_memory(&daemon)?,
        Some(Goal::AtMost(LIMIT_IN_MIB)),
    );
    report.figure("a new stream's first line meanwhile", Figure::time(newcomer.wall), None);
    Ok(())
}

fn floods(bench: &Bench, report: &mut Report) -> Result<()> {
    let requests = (0..bench.scaled(300)).map(|index| stream_request(index, "log"));
    hostile(bench, report, "streams flooded", requests, &bench.corpus.text(FLOOD_TEXT)?)
}

fn part_lines(bench: &Bench, report: &mut Report) -> Result<()> {
    let requests = (0..bench.scaled(600)).map(|index| stream_request(index / 2, "log"));
    let mut text = bench.corpus.text(FLOOD_TEXT)?;
    text.retain(|&byte| byte != b'\n');
    hostile(bench, report, "writers of endless lines", requests, &text)
}

fn large_specs(bench: &Bench, report: &mut Report) -> Result<()> {
    const SPECS: [&str; 5] = [
        "cm",
        "zstd:level=19",
        "fcm:order=8,memory=150MiB",
        "log:memory=128MiB",
        "fcm:memory=2GiB",
    ];
    let specs = SPECS.into_iter().cycle().take(bench.scaled(50));
    let writes = specs.enumerate().map(|(index, spec)| stream_request(index, spec));
    let jobs = [(kind::COMPRESS, Fields::default().with("codec", "cm"))];
    // Noise fills a model fastest.
    let text = [inputs::noise(1, 4 * FRAME), bench.corpus.text(4 * FRAME)?].concat();
    hostile(bench, report, "floods with large codec specs", writes.chain(jobs), &text)
}

/// Several quiet streams give enough samples in little time. None of them asks for a flush.
fn quiet_streams(bench: &Bench, report: &mut Report) -> Result<()> {
    let (sandbox, interval) = (Sandbox::default(), StreamSettings::default().flush_interval);
    let (_daemon, (kind, fields)) = (sandbox.serve(), stream_request(0, "cm"));
    let (flooder, text) = ([request(&sandbox, kind, &fields)?], bench.corpus.text(FLOOD_TEXT)?);
    let write_quietly = |index: u32| {
        sleep(interval * index / 10);
        let mut client = Client::connect(&sandbox, &format!("quiet-{index}"))?;
        let mut line = || client.send(b"all is well\n").and_then(|()| client.await_storage());
        (0..bench.scaled(30)).map(|_| Ok(clock(&mut line)?.wall)).collect::<Result<Vec<_>>>()
    };
    let mut times = while_flooding(&flooder, &text, || at_once(0..10, write_quietly))?.concat();
    eventually("the flood is stored", || sandbox.stats("flood-0")["bytes_in"].as_u64() > Some(0));
    report.figure(
        "a quiet stream's line until acknowledged, beside a flood into `cm`: 99th percentile",
        Figure::time(percentile(&mut times, 99)),
        Some(Goal::AtMost(interval.as_secs_f64() + 0.1)),
    );
    Ok(())
}

fn churn(bench: &Bench, report: &mut Report) -> Result<()> {
    const THREADS: usize = 4;
    let (sandbox, count) = (Sandbox::default(), bench.scaled(100_000));
    let daemon = sandbox.serve();
    let visit = |number: usize| match number % 4 {
        0 => Ok(sandbox.writer("short").send(b"a line and a goodbye\n")?),
        1 => Client::connect(&sandbox, "short")?.send(b"a line and no goodbye\n"),
        2 => Ok(UnixStream::connect(sandbox.socket())?.write_all(b"no frame at all\n")?),
        _ => Ok(UnixStream::connect(sandbox.socket()).map(drop)?),
    };
    let gauges_after = |count: usize| -> Result<_> {
        at_once(0..THREADS, |_| (0..count / THREADS).try_for_each(visit))?;
        sleep(Duration::from_secs(2));
        Ok((gauges::memory(&daemon)?, Figure::count(daemon.descriptors() as u64)))
    };
    let (before, after) = (gauges_after(count / 20)?, gauges_after(count)?);
    let what = format!("after {count} short connections");
    let (flat, same) = (Some(Goal::AtMost(1.1)), Some(Goal::AtMost(1.0)));
    report.comparison(format_args!("memory {what}"), after.0, ("before", before.0), flat);
    report.comparison(format_args!("descriptors {what}"), after.1, ("before", before.1), same);
    Ok(())
}

/// The limit is lowered under a running daemon, since it admits too few clients to run out itself.
fn no_descriptors(bench: &Bench, report: &mut Report) -> Result<()> {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    let clients = (0..20).map(|index| Client::connect(&sandbox, &format!("s{index:02}")));
    let mut clients: Vec<_> = clients.collect::<Result<_>>()?;
    let maximum = getrlimit(Resource::Nofile).maximum;
    limit_descriptors(&daemon, Rlimit { current: Some(3), maximum })?;
    for client in &mut clients {
        client.send(b"needs a file\n")?;
        client.ask_for_flush()?;
    }
    let waiting = (0..100).map(|_| UnixStream::connect(sandbox.socket()));
    let waiting: Vec<_> = waiting.collect::<Result<_, _>>()?;
    // After five seconds, writers are told to come back later.
    let busy = gauges::cpu_use(&daemon, Duration::from_millis(bench.scaled(4000) as u64))?;
    report.figure("with no descriptor left, and clients waiting", busy, Some(Goal::AtMost(5.0)));
    drop(waiting);
    limit_descriptors(&daemon, Rlimit { current: maximum, maximum })?;
    let recovery = clock(|| {
        clients.iter_mut().try_for_each(Client::await_storage)?;
        Client::connect(&sandbox, "newcomer")?.store(b"hello\n")
    })?;
    ensure!(sandbox.cat("s*") == b"needs a file\n".repeat(clients.len()), "lines were lost");
    report.figure(
        "then, with descriptors, until every line is stored",
        Figure::time(recovery.wall),
        None,
    );
    Ok(())
}

fn limit_descriptors(daemon: &Daemon, limit: Rlimit) -> Result<()> {
    Ok(prlimit(Some(daemon.pid()), Resource::Nofile, limit).map(drop)?)
}
