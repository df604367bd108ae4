//! The skip index: what it costs, and how fast a search is beside other programs. Times are CPU time.

use std::fs;
use std::time::Duration;

use anyhow::{Result, ensure};
use bitwell_tests::Sandbox;

use crate::corpus::{Corpus, Input};
use crate::figure::{Figure, Goal};
use crate::report::Report;
use crate::searchers::{Searcher, Store};
use crate::timing::{self, best_of};
use crate::{Bench, Section, needles};

pub const SECTION: Section = Section {
    name: "index",
    title: "The skip index",
    parts: &[("cost", cost), ("search", search), ("times", crate::time_precision::cost)],
};

/// The targets are for the logs of all sets together.
fn all_logs(bench: &Bench) -> Result<Vec<Input>> {
    Ok(Corpus::sets(&bench.flags.folder)?.into_iter().flat_map(|(_, logs)| logs).collect())
}

fn cost(bench: &Bench, report: &mut Report) -> Result<()> {
    let sandbox = Sandbox::default();
    let archive = sandbox.path("archive");
    let (mut shares, mut times) = (Vec::new(), Vec::new());
    report.table(["log", "archive bytes", "index bytes", "size added", "time added"]);
    for log in &all_logs(bench)? {
        let compress = |flags: &[&str]| {
            let command = || sandbox.command(&[&["compress", "-T1"], flags].concat());
            let cost = best_of(bench.flags.repeats, |_| {
                timing::filter(&mut command(), &log.path, &archive)
            })?;
            anyhow::Ok((fs::metadata(&archive)?.len(), cost.cpu.as_secs_f64()))
        };
        let ((plain_len, plain_time), (len, time)) = (compress(&[])?, compress(&["--index"])?);
        let (share, time) = ((len - plain_len) as f64 / plain_len as f64, time / plain_time);
        let percents = [share, time - 1.0].map(|share| format!("{:.1}%", 100.0 * share));
        report.row(
            [log.name.clone(), plain_len.to_string(), (len - plain_len).to_string()]
                .into_iter()
                .chain(percents),
        );
        shares.push(100.0 * share);
        times.push(Figure::ratio(time));
    }
    let (mean, worst) =
        (shares.iter().sum::<f64>() / shares.len() as f64, shares.into_iter().fold(0.0, f64::max));
    report.figure("percent of size added, mean", Figure::ratio(mean), Some(Goal::AtMost(10.0)));
    report.figure(
        "percent of size added, at worst",
        Figure::ratio(worst),
        Some(Goal::AtMost(25.0)),
    );
    let added = Figure::ratio(Figure::mean_ratio(times.into_iter()).value - 1.0);
    report.figure("time added, as a share of encoding under `log`", added, Some(Goal::AtMost(0.5)));
    Ok(())
}

/// A string, and the one log to search for it, or `None` for all of them in one command.
type Search<'a> = (&'a str, Option<usize>);

fn search(bench: &Bench, report: &mut Report) -> Result<()> {
    ensure!(Searcher::Ripgrep.is_installed(), "it needs rg and zstd");
    let logs = &all_logs(bench)?;
    let texts = logs.iter().map(|log| fs::read(&log.path)).collect::<Result<Vec<_>, _>>()?;
    let searchers = Searcher::ALL.into_iter().filter(|searcher| searcher.is_installed());
    let stores = searchers.map(|it| Store::new(it, logs, &texts)).collect::<Result<Vec<_>>>()?;
    report.table(["search"].into_iter().chain(stores.iter().map(|store| store.searcher.name())));
    let sizes = stores.iter().map(|store| Ok(Figure::memory(store.size()?).to_string()));
    report.row([Ok("stored".to_owned())].into_iter().chain(sizes).collect::<Result<Vec<_>>>()?);

    let mut speedups: [Vec<Figure>; 4] = Default::default();
    let absent = needles::absent(&texts);
    let rare = needles::RARE_KINDS.map(|kind| {
        let in_log = |log: usize| Some((needles::rare(kind, &texts[log], &texts)?, log));
        (kind, Vec::from_iter((0..bench.scaled(logs.len())).filter_map(in_log)))
    });
    // A forked child pays for the pages of this process, which would count as the search's time.
    drop(texts);
    for (kind, needles) in &absent {
        let needles = &needles[..bench.scaled(needles.len())];
        let searches: Vec<_> = needles.iter().map(|needle| (&**needle, None)).collect();
        speedups[0].extend(compare(&format!("an absent {kind}"), &searches, &stores, report)?);
    }
    for (kind, found) in &rare {
        let searches: Vec<_> = found.iter().map(|(needle, _)| (&**needle, None)).collect();
        speedups[1].extend(compare(&format!("a rare {kind}"), &searches, &stores, report)?);
    }
    let each_log = |needle| (0..logs.len()).map(move |log| (needle, Some(log)));
    let searches: Vec<_> =
        absent.iter().filter_map(|(_, all)| all.first()).flat_map(|it| each_log(&**it)).collect();
    speedups[2] = compare("an absent string, in one log", &searches, &stores[..2], report)?;
    let searches: Vec<_> = rare
        .iter()
        .flat_map(|(_, found)| found)
        .map(|(needle, log)| (&**needle, Some(*log)))
        .collect();
    speedups[3] =
        compare("a rare string, in the one log that has it", &searches, &stores[..2], report)?;

    let cases = [
        ("an absent string, over all logs", Some(Goal::AtLeast(6.0))),
        ("a rare string, over all logs", Some(Goal::AtLeast(3.0))),
        ("an absent string, in one log", None),
        ("a rare string, in the one log that has it", None),
    ];
    for ((what, goal), speedups) in cases.into_iter().zip(speedups).filter(|(_, it)| !it.is_empty())
    {
        report.figure(
            format_args!("{what}: times the speed of rg -z"),
            Figure::mean_ratio(speedups.into_iter()),
            goal,
        );
    }
    Ok(())
}

/// Prints a row of each store's geometric mean, and returns Bitwell's speed over ripgrep's for each
/// search. The two must find the same number of lines.
fn compare(
    what: &str,
    searches: &[Search],
    stores: &[Store],
    report: &Report,
) -> Result<Vec<Figure>> {
    let (mut times, mut speedups) = (vec![Vec::new(); stores.len()], Vec::new());
    for &(needle, log) in searches {
        let results =
            stores.iter().map(|store| store.search(needle, log)).collect::<Result<Vec<_>>>()?;
        let [(ours, our_lines), (theirs, their_lines)] = [results[0], results[1]];
        ensure!(
            our_lines == their_lines,
            "{needle:?}: {our_lines} lines, and rg found {their_lines}"
        );
        speedups.push(Figure::ratio(theirs.div_duration_f64(ours)));
        times.iter_mut().zip(results).for_each(|(times, (time, _))| times.push(Figure::time(time)));
    }
    if !searches.is_empty() {
        let mean =
            |times: Vec<_>| Duration::from_secs_f64(Figure::mean_ratio(times.into_iter()).value);
        let cells = times.into_iter().map(|times| Figure::time(mean(times)).to_string());
        report.row([format!("{what} ({} searches)", searches.len())].into_iter().chain(cells));
    }
    Ok(speedups)
}
