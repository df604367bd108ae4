//! Keeping the end of some text, counted in lines or in bytes.

use std::collections::VecDeque;

use crate::{Event, Text};

/// A length of text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    /// So many lines. An unfinished last line counts as one.
    Lines(u64),
    /// So many bytes.
    Bytes(u64),
}

impl Amount {
    pub(super) fn number(self) -> u64 {
        let (Self::Lines(number) | Self::Bytes(number)) = self;
        number
    }

    pub(super) fn with_number(self, number: u64) -> Self {
        if let Self::Lines(_) = self { Self::Lines(number) } else { Self::Bytes(number) }
    }

    /// How many newlines, or bytes, `text` has.
    fn count_in(self, text: &[u8]) -> u64 {
        match self {
            Self::Lines(_) => memchr::memchr_iter(b'\n', text).count() as u64,
            Self::Bytes(_) => text.len() as u64,
        }
    }

    /// Takes as much of itself as it can off the start of `text`, and shrinks by that.
    pub(crate) fn strip(&mut self, text: &mut Text) {
        if self.number() == 0 {
            return;
        }
        let count = self.count_in(&text.bytes);
        let len = match *self {
            _ if count < self.number() => None,
            Self::Bytes(len) => Some(len as usize),
            Self::Lines(lines) => {
                memchr::memchr_iter(b'\n', &text.bytes).nth(lines as usize - 1).map(|at| at + 1)
            }
        };
        text.split_to(len.unwrap_or(text.bytes.len()));
        *self = self.with_number(self.number().saturating_sub(count));
    }
}

/// The end of some text: at least `wanted`, and a newline before it, if there is that much.
pub(crate) struct Suffix {
    pub(super) wanted: Amount,
    budget: usize,
    /// Each with its count of newlines or bytes. They are all dropped if they outgrow the budget.
    events: VecDeque<(Event, u64)>,
    pub(super) size: usize,
    pub(super) is_over_budget: bool,
    /// The counts of the events that are kept, and of all.
    pub(super) kept: u64,
    pub(super) total: u64,
    ends_line: Option<bool>,
    /// The offset at which the text ends, unless a fault follows it.
    pub(super) end: Option<u64>,
}

impl Suffix {
    pub fn of(events: impl Iterator<Item = Event>, wanted: Amount, budget: usize) -> Self {
        let mut suffix = Self {
            wanted,
            budget,
            events: VecDeque::new(),
            size: 0,
            is_over_budget: false,
            kept: 0,
            total: 0,
            ends_line: None,
            end: None,
        };
        events.for_each(|event| suffix.push(event));
        suffix
    }

    pub(super) fn push(&mut self, event: Event) {
        let mut count = 0;
        match &event {
            Event::Text(text) => {
                count = self.wanted.count_in(&text.bytes);
                (self.ends_line, self.end) = (Some(text.bytes.ends_with(b"\n")), Some(text.end()));
            }
            Event::Fault(_) => self.end = None,
            Event::Gap(..) => {}
        }
        self.total += count;
        if self.is_over_budget {
            return;
        }
        (self.kept, self.size) = (self.kept + count, self.size + size_of_event(&event));
        self.events.push_back((event, count));
        while let Some((old, count)) =
            self.events.pop_front_if(|(_, count)| self.kept - *count > self.wanted.number())
        {
            (self.kept, self.size) = (self.kept - count, self.size - size_of_event(&old));
        }
        if self.size > self.budget {
            (self.is_over_budget, self.events) = (true, VecDeque::new());
        }
    }

    /// How many newlines or bytes it takes to hold what is wanted.
    pub(super) fn needed(&self) -> u64 {
        match self.wanted {
            Amount::Lines(lines @ 1..) => {
                lines.saturating_add((self.ends_line != Some(false)).into())
            }
            wanted => wanted.number(),
        }
    }

    /// Takes in the text that comes before it.
    pub(super) fn prepend(&mut self, mut earlier: Self) {
        self.ends_line = self.ends_line.or(earlier.ends_line);
        (self.kept, self.total) = (self.kept + earlier.kept, self.total + earlier.total);
        self.size += earlier.size;
        self.is_over_budget |= earlier.is_over_budget;
        earlier.events.append(&mut self.events);
        self.events = if self.is_over_budget { VecDeque::new() } else { earlier.events };
    }

    /// How much comes before what is wanted, in text that has `count` newlines or bytes.
    pub(super) fn excess(&self, count: u64) -> Amount {
        // The newline that ends the line before is stripped too.
        let separator = u64::from(matches!(self.wanted, Amount::Lines(_)));
        self.wanted.with_number((count + separator).saturating_sub(self.needed()))
    }

    pub fn into_events(self) -> VecDeque<Event> {
        self.events.into_iter().map(|(event, _)| event).collect()
    }
}

fn size_of_event(event: &Event) -> usize {
    size_of::<Event>() + if let Event::Text(text) = event { text.bytes.len() } else { 0 }
}
