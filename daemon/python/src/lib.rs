//! The native part of the Python package: the archive reader, with the GIL released while it works.
//! `bitwell/_native.pyi` describes it to Python.

#![cfg(feature = "extension")]

mod columns;
mod readers;
mod source;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::path::PathBuf;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::readers::{ByteReader, DamageError, LineReader, Options};
    #[pymodule_export]
    use super::source::{PySource, find_in_bucket, find_local};

    #[pyfunction]
    fn default_sockets() -> Vec<PathBuf> {
        bitwell_client::sockets::defaults()
    }
}
