//! Fuzzes `bitwell_tests::hostile::listener`.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| bitwell_tests::hostile::listener(data));
