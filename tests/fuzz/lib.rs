//! What the fuzz targets share.

#![cfg(feature = "fuzzer")]

mod allocator;

use std::path::Path;

/// Makes a fuzz target of the check of this name in `bitwell_tests::hostile`, and of its seeds.
#[macro_export]
macro_rules! target {
    ($check:ident) => {
        libfuzzer_sys::fuzz_target!(
            init: $crate::write_seeds(bitwell_tests::hostile::seeds::$check),
            |data: &[u8]| bitwell_tests::hostile::$check(data)
        );
    };
}

/// Adds the seeds to the folder that `FUZZ_CORPUS` names, before libFuzzer reads it.
pub fn write_seeds(seeds: fn() -> Vec<Vec<u8>>) {
    let Some(corpus) = std::env::var_os("FUZZ_CORPUS") else { return };
    for (index, seed) in seeds().into_iter().enumerate() {
        std::fs::write(Path::new(&corpus).join(format!("seed-{index}")), seed).unwrap();
    }
}
