//! Fuzzes `bitwell_tests::hostile::log_v2`.

#![no_main]

bitwell_fuzz::target!(log_v2);
