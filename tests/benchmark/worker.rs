//! What it costs to contain a codec. A bundled library that is copied elsewhere counts as a third party's.

use std::process::Stdio;

use anyhow::{Result, ensure};
use bitwell_tests::{Sandbox, program};

use crate::corpus::BIG_LOG;
use crate::figure::{Figure, Goal};
use crate::report::Report;
use crate::timing::{self, best_of};
use crate::{Bench, Section};

pub const SECTION: Section =
    Section { name: "worker", title: "Contained codecs", parts: &[("speed", speed)] };

fn speed(bench: &Bench, report: &mut Report) -> Result<()> {
    let text = bench.corpus.text(bench.scaled(BIG_LOG))?;
    for (codec, family) in [("log", "log"), ("zstd", "zstd"), ("lzss", "lz")] {
        let (sandbox, library) = (Sandbox::default(), format!("libbitwell_{family}.so"));
        sandbox.write(
            &format!("plugins/{library}"),
            std::fs::read(program().with_file_name(&library))?,
        );
        sandbox.write("big", &text);
        let (compress, decompress) =
            (["compress", "-cT1", "--codec", codec, "big"], ["decompress", "-cT1", "big.bwl"]);
        let contained = ["--plugin-dir=plugins"];
        let trust =
            sandbox.run(&["codecs", codec, "--json", contained[0]]).json()[0]["trust"].take();
        sandbox.write("big.bwl", sandbox.run(&[&compress[..], &contained].concat()).bytes());
        ensure!(
            trust == "contained" && sandbox.cat("big.bwl") == text,
            "`{codec}` fails in a worker"
        );

        let time = |arguments: &[&str], flags: &[&str]| {
            let run = |_| timing::run(sandbox.command(arguments).args(flags).stdout(Stdio::null()));
            best_of(bench.flags.repeats, run).map(|cost| cost.wall)
        };
        let (encoding, decoding) = (time(&compress, &[])?, time(&decompress, &[])?);
        for (what, in_worker, in_process) in [
            ("encoding, decoding and comparing", time(&compress, &contained)?, encoding + decoding),
            ("decoding", time(&decompress, &contained)?, decoding),
        ] {
            let [in_worker, in_process] =
                [in_worker, in_process].map(|time| Figure::speed(text.len() as u64, time));
            report.comparison(
                format_args!("`{codec}` in workers, {what}"),
                in_worker,
                ("in process", in_process),
                Some(Goal::AtLeast(0.7)),
            );
        }
    }
    Ok(())
}
