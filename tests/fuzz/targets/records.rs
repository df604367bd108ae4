//! Fuzzes `bitwell_tests::hostile::records`.

#![no_main]

bitwell_fuzz::target!(records);
