//! Fuzzes `bitwell_tests::hostile::container`.

#![no_main]

bitwell_fuzz::target!(container);
