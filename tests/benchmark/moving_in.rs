//! `import` and `follow`, beside `pipe` and `compress`.

use std::fs::{self, File};
use std::process::Stdio;
use std::time::Duration;

use anyhow::Result;
use bitwell_tests::{Daemon, Sandbox, eventually};

use crate::corpus::Input;
use crate::figure::{Figure, Goal};
use crate::report::Report;
use crate::timing::{self, best_of};
use crate::{Bench, Section, gauges};

pub const SECTION: Section = Section {
    name: "moving-in",
    title: "Importing and following",
    parts: &[("speed", speed), ("size", size), ("idle", idle)],
};

/// Each attempt has a daemon of its own, so that no sealing runs beside it.
fn speed(bench: &Bench, report: &mut Report) -> Result<()> {
    let logs = &bench.corpus.logs;
    let len = logs.iter().map(|log| log.len).sum();
    report.table([
        "codec",
        "`pipe`",
        "`import`",
        "`follow`",
        "`import` against `pipe`",
        "memory of `import`",
    ]);
    for codec in ["log", "zstd:level=3"] {
        let (mut times, mut memory) = ([Duration::ZERO; 3], 0);
        for log in logs {
            for (time, command) in times.iter_mut().zip(["pipe", "import", "follow"]) {
                let cost = best_of(bench.flags.repeats, |_| store(command, log, codec))?;
                *time += cost.wall;
                memory = memory.max(if command == "import" { cost.peak_memory } else { 0 });
            }
        }
        let [pipe, import, follow] = times.map(|time| Figure::speed(len, time));
        let figures = [
            pipe,
            import,
            follow,
            Figure::ratio(import.value / pipe.value),
            Figure::memory(memory),
        ];
        report.row([format!("`{codec}`")].into_iter().chain(figures.map(|it| it.to_string())));
    }
    Ok(())
}

fn store(command: &str, log: &Input, codec: &str) -> Result<timing::Cost> {
    let sandbox = Sandbox::new(&format!("[defaults]\ncodec = '{codec}'\nflush_interval = '20ms'"));
    let _daemon = sandbox.serve();
    let mut client = sandbox.command(&[command, "app"]);
    client.stdout(Stdio::null()).stderr(Stdio::null());
    match command {
        "pipe" => timing::run(client.stdin(File::open(&log.path)?)),
        "import" => timing::run(client.arg(&log.path).arg("--timezone=UTC")),
        _ => {
            let text = fs::read(&log.path)?;
            let whole_lines = text.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
            timing::clock(|| {
                let _follower = Daemon::spawn(client.arg(&log.path), &sandbox);
                while sandbox.stats("app")["bytes_in"].as_u64() < Some(whole_lines as u64) {
                    std::thread::sleep(Duration::from_millis(10));
                }
                Ok(())
            })
        }
    }
}

/// The times' cost is the difference to an import that is told to read none.
fn size(bench: &Bench, report: &mut Report) -> Result<()> {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let mut worst = 0f64;
    report.table(["log", "`compress --index`", "imported without times", "imported"]);
    for (number, log) in bench.corpus.logs.iter().enumerate() {
        let archive = sandbox.path("archive");
        timing::filter(&mut sandbox.command(&["compress", "--index"]), &log.path, &archive)?;
        let import = |stream: String, flag: &str| {
            let mut command = sandbox.command(&["import", &stream, flag]);
            timing::run(command.arg(&log.path).stdout(Stdio::null()).stderr(Stdio::null()))?;
            sandbox.await_sealing(&stream);
            let size = |name: &String| fs::metadata(sandbox.path("data").join(&stream).join(name));
            anyhow::Ok(sandbox.files(&stream).iter().flat_map(size).map(|it| it.len()).sum::<u64>())
        };
        let untimed = import(format!("untimed-{number}"), "--time-format=none")?;
        let sizes = [
            fs::metadata(&archive)?.len(),
            untimed,
            import(format!("timed-{number}"), "--timezone=UTC")?,
        ];
        worst = worst.max(untimed as f64 / sizes[0] as f64);
        report.row([log.name.clone()].into_iter().chain(sizes.map(|size| size.to_string())));
    }
    report.figure(
        "size without times against `compress --index`, at worst",
        Figure::ratio(worst),
        Some(Goal::AtMost(1.05)),
    );
    Ok(())
}

fn idle(bench: &Bench, report: &mut Report) -> Result<()> {
    let files = bench.scaled(1000);
    for (flags, how) in [(&[][..], "inotify"), (&["--poll"], "`--poll`")] {
        let sandbox = Sandbox::default();
        let _daemon = sandbox.serve();
        (0..files).for_each(|number| _ = sandbox.write(&format!("logs/{number}.log"), "x\n"));
        let mut command = sandbox.command(&[&["follow", "app", "logs/*.log"], flags].concat());
        let follower = Daemon::spawn(&mut command, &sandbox);
        eventually("every file is stored", || sandbox.stats("app")["bytes_in"] == 2 * files);
        let busy = gauges::cpu_use(&follower, Duration::from_secs(bench.scaled(20) as u64))?;
        report.figure(
            format_args!("`follow` with {files} idle files, under {how}"),
            busy,
            Some(Goal::Below(1.0)),
        );
    }
    Ok(())
}
