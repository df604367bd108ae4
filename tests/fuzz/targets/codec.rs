//! Fuzzes `bitwell_tests::hostile::codec`.

#![no_main]

bitwell_fuzz::target!(codec);
