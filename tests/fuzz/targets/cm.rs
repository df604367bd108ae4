//! Fuzzes `bitwell_tests::hostile::cm`.

#![no_main]

bitwell_fuzz::target!(cm);
