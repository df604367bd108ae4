//! Streams and files, and their runs.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use bitwell_archive::{LocalStorage, Position, Run, Source};
use bitwell_bucket::Connection;
use pyo3::prelude::*;

/// A segment's name and an offset in the stream.
type PyPosition = (String, u64);
/// A run's start, the length of its text, and its earliest and latest time in milliseconds.
type PyRun = (PyPosition, u64, Option<(i64, i64)>);

#[pyclass(name = "Source", module = "bitwell._native", frozen)]
pub struct PySource(pub Source);

#[pymethods]
impl PySource {
    #[getter]
    fn host(&self) -> Option<&str> {
        self.0.host()
    }

    /// The stream's name, or the file's.
    #[getter]
    fn stream(&self) -> String {
        let path = if self.0.host().is_some() { self.0.name() } else { self.0.path() };
        path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
    }

    /// The path or URL that leads to this source alone.
    #[getter]
    fn address(&self) -> OsString {
        self.0.path().into()
    }

    /// Gives back the names that it had in a listing, which its address alone may not tell.
    fn labelled(&self, host: Option<String>, stream: String) -> Self {
        Self(host.into_iter().fold(self.0.clone().named(stream), Source::on_host))
    }

    fn runs(&self, python: Python, whole_up_to: u64) -> PyResult<Vec<PyRun>> {
        let convert = |run: Run| {
            let times = run.arrivals.map(|times| (times.start().0, times.end().0));
            ((run.start.segment.to_string(), run.start.offset), run.text_len, times)
        };
        Ok(python
            .detach(|| self.0.runs_or_segments(whole_up_to))?
            .into_iter()
            .map(convert)
            .collect())
    }

    fn part(&self, start: Option<PyPosition>, end: Option<PyPosition>) -> Self {
        let position = |(segment, offset): PyPosition| Position { segment: segment.into(), offset };
        Self(self.0.part(start.map(position), end.map(position)))
    }
}

/// A file, a stream's folder, or the streams of a data directory.
#[pyfunction]
pub fn find_local(python: Python, path: PathBuf) -> PyResult<Vec<PySource>> {
    let sources = python.detach(|| match Source::at(&path) {
        source if source.is_folder() && !source.is_stream() => {
            Source::streams_in(Arc::new(LocalStorage), &path)
        }
        source => Ok(vec![source]),
    });
    Ok(sources?.into_iter().map(PySource).collect())
}

#[pyfunction]
pub fn find_in_bucket(
    python: Python,
    url: &str,
    variables: HashMap<String, String>,
) -> PyResult<Vec<PySource>> {
    let sources = python.detach(|| {
        bitwell_bucket::find_sources(&url.parse()?, &Connection::from_variables(variables))
    });
    Ok(sources?.into_iter().map(PySource).collect())
}
