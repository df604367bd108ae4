//! Fuzzes `bitwell_tests::hostile::listener`.

#![no_main]

bitwell_fuzz::target!(listener);
