//! A handle's work depends on its settings and its blocks, and on nothing else.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Barrier;

use super::harness::Harness;
use super::result::TrialResult;

/// How many runs are worked on at once.
pub(super) const LANES: usize = 4;

/// Encodes the input twice, and returns a digest of the payloads for another process to match.
pub(super) fn digest(harness: &Harness) -> TrialResult<u64> {
    let blocks = harness.case.blocks();
    let payloads = harness.encoder()?.encode_run(&blocks)?;
    let mut second = harness.encoder()?;
    second.filler = !second.filler;
    if second.encode_run(&blocks)? != payloads {
        return Err("a second encoder writes different payloads for the same blocks".to_owned());
    }
    let mut hasher = DefaultHasher::new();
    payloads.hash(&mut hasher);
    Ok(hasher.finish())
}

/// Handles that work side by side must do what each does alone. Every block gets a new thread.
pub(super) fn check_threads(harness: &Harness) -> TrialResult<()> {
    let blocks = harness.case.blocks();
    let runs: Vec<_> = blocks.chunks(blocks.len().div_ceil(LANES).max(1)).collect();
    let alone = runs.iter().map(|run| harness.encoder()?.encode_run(run));
    let alone = alone.collect::<TrialResult<Vec<_>>>()?;
    let handles = runs.iter().map(|_| Ok((harness.encoder()?, harness.decoder()?)));
    let mut handles = handles.collect::<TrialResult<Vec<_>>>()?;

    for round in 0..alone.iter().map(Vec::len).max().unwrap_or(0) {
        let lanes = handles.iter_mut().zip(runs.iter().zip(&alone));
        let jobs: Vec<_> = lanes
            .filter_map(|(pair, (run, payloads))| Some((pair, payloads.get(round)?, run[round])))
            .collect();
        let start = &Barrier::new(jobs.len());
        std::thread::scope(|scope| {
            let threads = jobs.into_iter().map(|((encoder, decoder), payload, block)| {
                scope.spawn(move || {
                    start.wait();
                    if encoder.encode(block)?.as_ref() != Some(payload) {
                        return Err(
                            "an encoder's payloads change when others are in use".to_owned()
                        );
                    }
                    decoder.expect(payload, block)
                })
            });
            let threads: Vec<_> = threads.collect();
            threads.into_iter().try_for_each(|thread| thread.join().expect("trials do not panic"))
        })?;
    }
    Ok(())
}
