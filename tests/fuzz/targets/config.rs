//! Fuzzes `bitwell_tests::hostile::config`.

#![no_main]

bitwell_fuzz::target!(config);
