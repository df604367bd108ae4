//! Fuzzes `bitwell_tests::hostile::log_v1`.

#![no_main]

bitwell_fuzz::target!(log_v1);
