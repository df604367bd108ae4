//! Standard input, output and error. All of them are waited for if another program has left them
//! non-blocking, and nothing here panics if one is closed.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, poll};

/// Makes reads and writes wait. Clearing `O_NONBLOCK` instead would change it for every program
/// that shares the descriptor.
pub struct Blocking<F>(pub F);

impl<F: AsFd> Blocking<F> {
    fn retry<T>(
        &mut self,
        readiness: PollFlags,
        mut attempt: impl FnMut(&mut F) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match attempt(&mut self.0) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    _ = poll(&mut [PollFd::new(&self.0, readiness)], None)
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }
}

impl<F: AsFd + Read> Read for Blocking<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(PollFlags::IN, |file| file.read(buffer))
    }
}

impl<F: AsFd + Write> Write for Blocking<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(PollFlags::OUT, |file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(PollFlags::OUT, Write::flush)
    }
}

/// The file behind standard output, which has no line buffering. Write to it through [`Blocking`].
pub fn raw_stdout() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

/// The file behind standard input, which has no buffering. Read it through [`Blocking`].
pub fn raw_stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Standard output with no buffer.
pub fn stdout() -> io::Result<Blocking<File>> {
    raw_stdout().map(Blocking)
}

/// Standard output for bulk text. The caller flushes it.
pub fn buffered_stdout() -> io::Result<BufWriter<Blocking<File>>> {
    Ok(BufWriter::with_capacity(64 << 10, stdout()?))
}

/// Prints a line on standard output.
pub fn print(line: impl Display) -> io::Result<()> {
    stdout()?.write_all(format!("{line}\n").as_bytes())
}

/// Prints a value as JSON.
pub fn print_json(value: &impl serde::Serialize) -> io::Result<()> {
    print(serde_json::to_string_pretty(value)?)
}

/// Prints a line on standard error.
pub fn warn(message: impl Display) {
    let _ = Blocking(io::stderr()).write_all(format!("bitwell: {message}\n").as_bytes());
}

/// Whoever reads our output has seen enough, as `head` does.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
}

/// Prints rows in columns. A heading that starts with `>` aligns its column to the right.
pub fn print_table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> io::Result<()> {
    let titles = headings.map(|heading| heading.trim_start_matches('>').to_owned());
    let rows: Vec<_> = [titles].into_iter().chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
    rows.iter().try_for_each(|row| {
        let cell =
            |((text, width), heading): ((&String, usize), &str)| match heading.starts_with('>') {
                true => format!("{text:>width$}"),
                false => format!("{text:<width$}"),
            };
        let cells: Vec<_> = row.iter().zip(widths).zip(headings).map(cell).collect();
        print(cells.join("  ").trim_end())
    })
}

/// A ratio for a table, or a dash if there is none yet.
pub fn ratio_cell(ratio: Option<f64>) -> String {
    ratio.map_or("-".to_owned(), |ratio| format!("{ratio:.1}"))
}
