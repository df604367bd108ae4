//! Fuzzes `bitwell_tests::hostile::index`.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| bitwell_tests::hostile::index(data));
