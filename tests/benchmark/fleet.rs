//! Shipping to a bucket, searching it in place, and reading from Python.

use std::process::Stdio;

use anyhow::{Result, ensure};
use bitwell_tests::{Daemon, Minio, Outcome, Sandbox, eventually};

use crate::figure::{Figure, Goal};
use crate::report::Report;
use crate::timing::{self, best_of, clock};
use crate::{Bench, Section};

pub const SECTION: Section =
    Section { name: "fleet", title: "A fleet", parts: &[("bucket", bucket), ("python", python)] };

const TEXT_LEN: usize = 130_000_000;
/// Prints how long reading takes, without the time to start Python and import pyarrow.
const READ_IN_PYTHON: &str = "import bitwell, pyarrow, time
start = time.perf_counter()
rows = sum(len(batch) for batch in bitwell.read('data/app', threads=1))
print(rows, time.perf_counter() - start)";

fn store(sandbox: &Sandbox, text: &[u8]) {
    sandbox.pipe("app", text);
    sandbox.seal("app");
    eventually("all is shipped", || {
        !sandbox.files("app").iter().any(|it| it.ends_with("unshipped"))
    });
}

fn bucket(bench: &Bench, report: &mut Report) -> Result<()> {
    let Some(minio) = Minio::start() else { return Ok(()) };
    let sandbox =
        Sandbox::new("host = 'web1'\n[defaults]\nrotate_size = '4MB'\nship_to = 's3://logs/fleet'");
    let _daemon = Daemon::start(sandbox.command(&["serve"]).envs(minio.variables()), &sandbox);
    let text = bench.corpus.text(bench.scaled(TEXT_LEN))?;
    store(&sandbox, &text);
    let segments = minio.objects("fleet/web1/app").len() as f64;
    let shipping = minio.proxy.take_requests();
    let stored: usize =
        sandbox.files("app").iter().map(|it| sandbox.read(&format!("data/app/{it}")).len()).sum();
    let what = format!(
        "{} MB in {segments} segments of 4 MB, index included: ratio",
        text.len() / 1_000_000
    );
    report.figure(what, Figure::ratio(text.len() as f64 / stored as f64), None);
    report.figure(
        "requests to ship a segment",
        Figure::ratio(shipping.len() as f64 / segments),
        None,
    );

    let mut grep = sandbox.command(&["grep", "xylophonically", "s3://logs/fleet/*/app"]);
    let cost = clock(|| {
        let outcome = Outcome::of(grep.envs(minio.variables()), b"");
        ensure!(outcome.code == Some(1), "{}", outcome.stderr);
        Ok(())
    })?;
    let requests = minio.proxy.take_requests();
    let fetched: usize = requests.iter().map(|request| request.answer_len).sum();
    let per_segment = Figure::ratio(requests.len() as f64 / segments);
    report.figure(
        "an absent word: requests a segment, listings included",
        per_segment,
        Some(Goal::AtMost(3.0)),
    );
    let share = Figure::ratio(fetched as f64 / stored as f64);
    report.figure(
        "the share of the stored bytes that it fetches, listings included",
        share,
        Some(Goal::AtMost(0.15)),
    );
    report.figure("its time, with MinIO on the same machine", Figure::time(cost.wall), None);
    Ok(())
}

fn python(bench: &Bench, report: &mut Report) -> Result<()> {
    let Some(python) = std::env::var_os("BITWELL_TEST_PYTHON") else {
        report
            .paragraph("Python is left out: BITWELL_TEST_PYTHON names none that has the package.");
        return Ok(());
    };
    let (sandbox, text) = (Sandbox::default(), bench.corpus.text(bench.scaled(TEXT_LEN))?);
    let daemon = sandbox.serve();
    store(&sandbox, &text);
    daemon.stop();
    let cat =
        || timing::run(sandbox.command(&["cat", "--threads", "1", "app"]).stdout(Stdio::null()));
    let (cat, mut seconds) = (best_of(bench.flags.repeats, |_| cat())?, f64::MAX);
    for _ in 0..bench.flags.repeats {
        let printed =
            Outcome::of(sandbox.command_for(&python).args(["-c", READ_IN_PYTHON]), b"").text();
        let (rows, time) = printed.trim().split_once(' ').unwrap_or_default();
        ensure!(
            rows.parse() == Ok(text.split_inclusive(|&byte| byte == b'\n').count()),
            "lines are missing"
        );
        seconds = seconds.min(time.parse()?);
    }
    let speed = |time| Figure::speed(text.len() as u64, time);
    let read = speed(std::time::Duration::from_secs_f64(seconds));
    report.comparison(
        "`bitwell.read` on one thread",
        read,
        ("`cat`", speed(cat.wall)),
        Some(Goal::AtLeast(0.7)),
    );
    Ok(())
}
