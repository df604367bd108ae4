//! Fuzzes `bitwell_tests::hostile::batch`.

#![no_main]

bitwell_fuzz::target!(batch);
