//! Fuzzes `bitwell_tests::hostile::container_records`.

#![no_main]

bitwell_fuzz::target!(container_records);
