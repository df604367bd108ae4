//! `bitwell grep`. Other threads decode runs while this one searches whole blocks of lines.

mod flags;
mod index;
mod inputs;
mod matcher;
mod pattern;
mod posix;
mod printer;
mod search;
mod source_search;

use std::cell::{Cell, RefCell};
use std::io;
use std::process::ExitCode;

use anyhow::Result;
use bitwell_archive::{Cause, Event, Fault, Reader, Source};

use super::merge::merge;
use crate::cli::faults::Faults;
use crate::cli::places::Places;
pub use flags::Grep;
use flags::Report;
use index::IndexUse;
use matcher::Matcher;
use printer::Printer;
use search::Search;
use source_search::SourceSearch;

/// The exit status after an error, as with grep.
pub const ERROR_STATUS: u8 = 2;

impl Grep {
    pub fn run(mut self, places: &Places) -> Result<ExitCode> {
        if self.matching.regexp.is_empty() && self.matching.file.is_empty() {
            self.matching.regexp.push(self.arguments.remove(0));
        }
        let matcher = Matcher::new(self.matching.tree()?, self.matching.perl_regexp)?;
        let mut reader = self.decoding.reader(places)?.time_range(self.time_range.resolve()?);
        if !self.format.needs_times() {
            reader = reader.without_line_times();
        }
        if self.limit() == 0 && self.report() != Report::Name(false) {
            return Ok(ExitCode::FAILURE);
        }
        let mut faults = Faults { hides_unreadable: self.no_messages, ..Faults::default() };
        let (sources, shows_names) = self.sources(places, &mut faults)?;
        let mut printer = Printer::new(&self, &matcher, &sources, shows_names)?;
        let index = IndexUse::new(&self, &matcher);
        let readers = [&index.apply(reader.clone()), &reader];
        let has_matched = match self.format.merge && self.report() == Report::Lines {
            true => self.search_together(readers, &sources, &matcher, &mut printer, &mut faults)?,
            false => self.search_in_turn(readers, &sources, &matcher, &mut printer, &mut faults)?,
        };
        printer.flush()?;
        if self.stats {
            index.report(reader.statistics());
        }
        let has_failed = faults.count > 0 && !(self.quiet && has_matched);
        Ok(if has_failed { ERROR_STATUS } else { u8::from(!has_matched) }.into())
    }

    /// Returns whether any line is selected.
    fn search_in_turn(
        &self,
        [reader, unindexed]: [&Reader; 2],
        sources: &[Source],
        matcher: &Matcher,
        printer: &mut Printer,
        faults: &mut Faults,
    ) -> io::Result<bool> {
        let (mut queue, mut has_matched) = (reader.queue(sources), false);
        for (index, source) in sources.iter().enumerate() {
            let mut events = queue.next_batches().peekable();
            let is_unreadable =
                matches!(events.peek(), Some(Event::Fault(Fault { cause: Cause::Io(_), .. })));
            let mut searching =
                SourceSearch::new(Search::new(self, matcher, index), events, (source, unindexed));
            while searching.step(faults) {
                searching.search.found.drain(..).try_for_each(|line| printer.line(&line))?;
                if source.is_pipe() {
                    printer.flush()?;
                }
            }
            let search = &searching.search;
            has_matched |= search.count > 0;
            match self.report() {
                Report::Nothing if has_matched => break,
                _ if is_unreadable && search.count == 0 => {}
                Report::Name(wanted) if wanted == (search.count > 0) => {
                    printer.total(index, None)?
                }
                Report::Count => printer.total(index, Some(search.count))?,
                _ => {}
            }
            printer.flush()?;
        }
        Ok(has_matched)
    }

    /// The same with the lines of all sources in the order of their times.
    fn search_together(
        &self,
        [reader, unindexed]: [&Reader; 2],
        sources: &[Source],
        matcher: &Matcher,
        printer: &mut Printer,
        faults: &mut Faults,
    ) -> io::Result<bool> {
        let (reader, faults) = (reader.clone().threads(1), &RefCell::new(faults));
        let has_matched = &Cell::new(false);
        let searches = sources.iter().enumerate().map(|(index, source)| {
            let search = Search::new(self, matcher, index);
            let mut searching =
                SourceSearch::new(search, reader.batches(source), (source, unindexed));
            std::iter::from_fn(move || {
                while searching.search.found.is_empty() && searching.step(&mut faults.borrow_mut())
                {
                }
                has_matched.set(has_matched.get() || searching.search.count > 0);
                searching.search.found.pop_front()
            })
        });
        merge(searches, |line| printer.line(&line))?;
        Ok(has_matched.get())
    }
}
