//! Fuzzes `bitwell_tests::hostile::times`.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| bitwell_tests::hostile::times(data));
