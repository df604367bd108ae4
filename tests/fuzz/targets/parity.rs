//! Fuzzes `bitwell_tests::hostile::parity`.

#![no_main]

bitwell_fuzz::target!(parity);
