//! Fuzzes `bitwell_tests::hostile::wire`.

#![no_main]

bitwell_fuzz::target!(wire);
