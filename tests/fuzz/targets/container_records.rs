//! Fuzzes `bitwell_tests::hostile::container_records`.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| bitwell_tests::hostile::container_records(data));
