//! Reading one source as bytes or as columns of lines.

use std::iter::Peekable;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use bitwell_archive::index::Query;
use bitwell_archive::{Cause, Event, IndexSearch, LineBatch, Millis, Reader};
use memchr::memmem::Finder;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::columns::Columns;
use crate::source::PySource;

/// Rows are handed over once they take this much.
const BATCH_SIZE: usize = 2 << 20;
/// They are also handed over after this much text was looked at, so that Ctrl-C is noticed.
const LONGEST_SEARCH: usize = 32 << 20;

pyo3::create_exception!(bitwell, DamageError, PyOSError, "Part of an archive could not be read.");

type Events<T> = Mutex<Peekable<Box<dyn Iterator<Item = Event<T>> + Send>>>;
/// The number of rows, the lines' offsets and text, and the times if there are any.
type PyColumns<'py> =
    (usize, Bound<'py, PyBytes>, Bound<'py, PyBytes>, Option<Bound<'py, PyBytes>>);

fn events<T>(events: impl Iterator<Item = Event<T>> + Send + 'static) -> Events<T> {
    Mutex::new((Box::new(events) as Box<dyn Iterator<Item = _> + Send>).peekable())
}

#[pyclass(module = "bitwell._native", frozen)]
pub struct Options {
    reader: Reader,
    needles: Vec<Finder<'static>>,
    skip_damage: bool,
    /// Is called with the text of each gap, and of each fault that is skipped.
    warn: Py<PyAny>,
}

#[pymethods]
impl Options {
    #[new]
    fn new(
        times: (Option<i64>, Option<i64>),
        needles: Vec<Vec<u8>>,
        plugin_dir: Option<PathBuf>,
        threads: usize,
        skip_damage: bool,
        warn: Py<PyAny>,
    ) -> PyResult<Self> {
        let range = Millis(times.0.unwrap_or(i64::MIN))..=Millis(times.1.unwrap_or(i64::MAX));
        let reader = plugin_dir.map_or_else(|| Ok(Reader::default()), Reader::with_plugins)?;
        let mut reader = reader.time_range(range).threads(threads);
        if let Some(query) = Query::all_of(&needles).ok().filter(|_| !needles.is_empty()) {
            reader = reader.skip_index(Arc::new(IndexSearch::new(query)));
        }
        let needles = needles.iter().map(|needle| Finder::new(needle).into_owned()).collect();
        Ok(Self { reader, needles, skip_damage, warn })
    }

    fn bytes(this: Py<Self>, python: Python, source: &PySource) -> ByteReader {
        let reader = this.get().reader.clone().without_line_times();
        ByteReader { events: python.detach(|| events(reader.bytes(&source.0))), options: this }
    }

    fn lines(this: Py<Self>, python: Python, source: &PySource, is_binary: bool) -> LineReader {
        let events = python.detach(|| events(this.get().reader.batches(&source.0)));
        LineReader { events, options: this, is_binary }
    }

    /// How much text has been decoded so far.
    #[getter]
    fn decoded_bytes(&self) -> u64 {
        self.reader.statistics().text_decoded
    }
}

impl Options {
    /// Raises or warns of an event that is no text.
    fn report<T>(&self, python: Python, event: Event<T>) -> PyResult<()> {
        let message = match event {
            Event::Text(_) => return Ok(()),
            Event::Gap(file, gap) => format!("{}: {gap}", file.display()),
            // A file or a bucket that cannot be read just now is no damage, and is never skipped.
            Event::Fault(fault) => match &fault.cause {
                Cause::Io(error) if error.kind() != std::io::ErrorKind::NotFound => {
                    return Err(std::io::Error::new(error.kind(), fault.to_string()).into());
                }
                _ if self.skip_damage => fault.to_string(),
                _ => return Err(DamageError::new_err(fault.to_string())),
            },
        };
        self.warn.call1(python, (message,)).map(drop)
    }
}

#[pyclass(module = "bitwell._native", frozen)]
pub struct ByteReader {
    events: Events<bitwell_archive::Text>,
    options: Py<Options>,
}

#[pymethods]
impl ByteReader {
    fn read<'py>(&self, python: Python<'py>) -> PyResult<Option<Bound<'py, PyBytes>>> {
        loop {
            match python
                .detach(|| self.events.lock().unwrap_or_else(PoisonError::into_inner).next())
            {
                None => return Ok(None),
                Some(Event::Text(text)) => return Ok(Some(PyBytes::new(python, &text.bytes))),
                Some(other) => self.options.get().report(python, other)?,
            }
        }
    }
}

#[pyclass(module = "bitwell._native", frozen)]
pub struct LineReader {
    events: Events<LineBatch>,
    options: Py<Options>,
    is_binary: bool,
}

#[pymethods]
impl LineReader {
    fn read<'py>(&self, python: Python<'py>) -> PyResult<Option<PyColumns<'py>>> {
        loop {
            python.check_signals()?;
            match python.detach(|| self.gather())? {
                None => return Ok(None),
                Some(Event::Text(columns)) if !columns.times.is_empty() => {
                    let bytes = |bytes: &[u8]| PyBytes::new(python, bytes);
                    let times =
                        columns.has_times.then(|| bytes(bytemuck::cast_slice(&columns.times)));
                    let offsets = bytes(bytemuck::cast_slice(&columns.offsets));
                    return Ok(Some((columns.times.len(), offsets, bytes(&columns.text), times)));
                }
                Some(other) => self.options.get().report(python, other)?,
            }
        }
    }
}

impl LineReader {
    /// The next rows, or the next event that is no text.
    fn gather(&self) -> std::io::Result<Option<Event<Columns>>> {
        let mut events = self.events.lock().unwrap_or_else(PoisonError::into_inner);
        let mut batch = match events.next().map(Event::into_text) {
            None => return Ok(None),
            Some(Err(other)) => return Ok(Some(other)),
            Some(Ok(batch)) => batch,
        };
        let (mut columns, mut searched) = (Columns::new(batch.time().is_some()), 0);
        loop {
            columns.add(&batch, &self.options.get().needles, self.is_binary)?;
            searched += batch.text.bytes.len();
            let fits = |next: &Event<LineBatch>| matches!(next, Event::Text(it) if it.time().is_some() == columns.has_times);
            let has_room = columns.size() < BATCH_SIZE && searched < LONGEST_SEARCH;
            match has_room.then(|| events.next_if(fits)).flatten() {
                Some(Event::Text(next)) => batch = next,
                _ => return Ok(Some(Event::Text(columns))),
            }
        }
    }
}
