//! What `tail` costs, as a share of decoding all of a segment under `log`. Times are CPU time.

use std::fs;
use std::process::Stdio;

use anyhow::Result;
use bitwell_tests::Sandbox;

use crate::figure::{Figure, Goal};
use crate::report::Report;
use crate::timing::{self, best_of};
use crate::{Bench, Section, corpus};

pub const SECTION: Section = Section { name: "tail", title: "`tail`", parts: &[("cost", cost)] };

/// Keeps each log in one segment.
const CONFIG: &str = "[defaults]\nrotate_size = '1GiB'\nseal_codec = 'cm'\nfsync = false";
/// A live segment is written in this many flushes.
const FLUSHES: usize = 200;

fn cost(bench: &Bench, report: &mut Report) -> Result<()> {
    let sandbox = Sandbox::new(CONFIG);
    let _daemon = sandbox.serve();
    let cpu = |arguments: &[&str]| {
        let run = |_| timing::run(sandbox.command(arguments).stdout(Stdio::null()));
        anyhow::Ok(best_of(bench.flags.repeats, run)?.cpu)
    };
    report.table(["log", "decoding under `log`", "`tail`, live", "`tail`, sealed under `cm`"]);
    let mut shares = Vec::new();
    for (number, log) in bench.corpus.logs.iter().enumerate() {
        let stream = &format!("log-{number}");
        let (writer, text) = (sandbox.writer(stream), fs::read(&log.path)?);
        for piece in corpus::pieces(&text, FLUSHES) {
            writer.send(piece).and_then(|()| writer.sync())?;
        }
        drop(writer);
        let (decoding, live) = (cpu(&["cat", "-T1", stream])?, cpu(&["tail", stream])?);
        sandbox.run(&["rotate", stream]).bytes();
        // Sealing a large log under `cm` outlasts the patience of the tests' own waiting.
        while sandbox.files(stream).iter().any(|name| name.contains("closed")) {
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        let times = [live, cpu(&["tail", stream])?];
        let cells = [decoding].into_iter().chain(times).map(|time| Figure::time(time).to_string());
        report.row([log.name.clone()].into_iter().chain(cells));
        shares.push(times.map(|time| Figure::ratio(time.div_duration_f64(decoding))));
    }
    for (column, (what, most)) in
        [("a live segment", 1.1), ("a segment sealed under `cm`", 0.25)].into_iter().enumerate()
    {
        let share = Figure::mean_ratio(shares.iter().map(|shares| shares[column]));
        report.figure(
            format_args!("`tail` on {what}, in decodings"),
            share,
            Some(Goal::AtMost(most)),
        );
    }
    Ok(())
}
