//! Standard output and standard error. Nothing here panics if either is closed.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;

/// Standard output without the line buffering, which would search every byte for newlines.
pub fn raw_stdout() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

/// Standard input without the buffering.
pub fn raw_stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Standard output for bulk text. The caller flushes it.
pub fn buffered_stdout() -> io::Result<BufWriter<File>> {
    Ok(BufWriter::with_capacity(64 << 10, raw_stdout()?))
}

/// Prints a line on standard output.
pub fn print(line: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{line}")
}

/// Prints a value as JSON.
pub fn print_json(value: &impl serde::Serialize) -> io::Result<()> {
    print(serde_json::to_string_pretty(value)?)
}

/// Prints a line on standard error.
pub fn warn(message: impl Display) {
    let _ = io::stderr().write_all(format!("bitwell: {message}\n").as_bytes());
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
