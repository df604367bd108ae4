//! Fuzzes `bitwell_tests::hostile::parity`.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| bitwell_tests::hostile::parity(data));
