//! Fuzzes `bitwell_tests::hostile::times`.

#![no_main]

bitwell_fuzz::target!(times);
