//! Fuzzes `bitwell_tests::hostile::index`.

#![no_main]

bitwell_fuzz::target!(index);
