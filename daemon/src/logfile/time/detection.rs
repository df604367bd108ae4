//! Choosing a file's layout by a vote among its lines.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::form::{Form, Order};
use super::layout::Layout;
use super::location::{self, Location};
use super::stamp::{Civil, Stamp, Zone};

/// Field names that mean the line's own time, in lower case, the likeliest first.
#[rustfmt::skip]
const TIME_FIELDS: [&str; 20] = [
    "__realtime_timestamp", "@timestamp", "timestamp", "time", "ts", "@t", "t", "$date", "asctime",
    "datetime", "time_iso8601", "time_local", "timemillis", "epochsecond", "eventtime", "event_time",
    "log_time", "_time", "timeunixnano", "date",
];
/// Bounds the work on a sample of many short lines.
const MAX_LINES: usize = 1000;

/// What a sample shows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Detection {
    /// The likeliest layout.
    pub layout: Layout,
    /// If there is more than one, the orders of a numeric date that fit as well as each other.
    pub orders: Vec<Order>,
    /// Whether the time stands where only a line's own time does, or stands in most of many lines.
    pub is_convincing: bool,
    /// Whether the first time lacks its year.
    pub lacks_year: bool,
    /// The abbreviation of its zone, if several zones share that.
    pub ambiguous_zone: Option<&'static str>,
    /// The number of the first line with a time, counted from 1, and that line's start.
    pub example: (usize, String),
}

#[derive(Default)]
struct Votes {
    lines: usize,
    /// The sum of its columns.
    columns: usize,
}

/// Finds how the lines of `sample` write their times, or checks the layout that the user gave.
pub fn detect(sample: &[u8], given: Option<&Layout>) -> Option<Detection> {
    let mut buffer = Vec::new();
    let (layout, orders, is_convincing) = match given {
        Some(layout) => (layout.clone(), Vec::new(), true),
        None => vote(sample)?,
    };
    sample.split(|&byte| byte == b'\n').enumerate().find_map(|(index, line)| {
        let line = location::narrow(line, &mut buffer);
        let stamp = layout.find(line)?;
        let text =
            String::from_utf8_lossy(line).chars().filter(|it| !it.is_control()).take(60).collect();
        Some(Detection {
            layout: layout.clone(),
            orders: orders.clone(),
            is_convincing,
            lacks_year: matches!(stamp, Stamp::Civil(Civil { year: None, .. })),
            ambiguous_zone: match stamp {
                Stamp::Civil(Civil { zone: Zone::Ambiguous(name), .. }) => Some(name),
                _ => None,
            },
            example: (index + 1, text),
        })
    })
}

fn vote(sample: &[u8]) -> Option<(Layout, Vec<Order>, bool)> {
    let (mut votes, mut buffer) = (BTreeMap::<(Location, Form), Votes>::new(), Vec::new());
    let (mut lines, mut lines_with_times) = (0, 0);
    for line in sample.split(|&byte| byte == b'\n') {
        let line = location::narrow(line, &mut buffer);
        lines += usize::from(line.first().is_some_and(|byte| !byte.is_ascii_whitespace()));
        let candidates = candidates(line);
        lines_with_times += usize::from(!candidates.is_empty());
        for (candidate, column) in candidates {
            let votes = votes.entry(candidate).or_default();
            (votes.lines, votes.columns) = (votes.lines + 1, votes.columns + column);
        }
        if lines_with_times == MAX_LINES {
            break;
        }
    }
    // Any long number could pass for an epoch, so one that no name explains must be in most lines.
    votes.retain(|(location, form), votes| match (form, location) {
        (Form::Epoch, Location::Start) => votes.lines * 10 >= lines,
        (Form::Epoch, _) if rank(location).is_none() => lines >= 3 && votes.lines * 5 >= lines * 4,
        _ => true,
    });
    // Stack traces and payloads may hold more times than the lines' own, but never in a better place.
    let most = votes.values().map(|votes| votes.lines).max()?;
    let is_frequent = |location: &Location, votes: &Votes| {
        votes.lines * if rank(location).is_some() { 10 } else { 2 } >= most
    };
    let eligible = votes.iter().filter(|((location, _), votes)| is_frequent(location, votes));
    let ((location, form), best) = eligible.min_by_key(|((location, form), votes)| {
        let is_common = votes.lines * 2 >= most;
        match rank(location) {
            Some(rank) => (0, !is_common, rank, Reverse(votes.lines)),
            None => (1, *form == Form::Epoch, votes.columns / votes.lines, Reverse(votes.lines)),
        }
    })?;
    let is_convincing = rank(location).is_some()
        || *form == Form::CommonLog
        || best.lines >= 3 && best.lines * 2 >= lines;
    let mut orders = Vec::new();
    if let Form::Numeric(_) = form {
        let fits = |order: &Order| votes.contains_key(&(location.clone(), Form::Numeric(*order)));
        orders.extend(
            [Order::DayFirst, Order::MonthFirst, Order::YearFirst].into_iter().filter(fits),
        );
        settle_order(sample, location, &mut orders);
    }
    let form = orders.first().map_or(*form, |&order| Form::Numeric(order));
    Some((Layout::Known(form, location.clone()), orders, is_convincing))
}

/// Removes the orders that some line of `text` rules out, while it fits another.
pub fn settle_order(text: &[u8], location: &Location, orders: &mut Vec<Order>) {
    let mut buffer = Vec::new();
    for line in text.split(|&byte| byte == b'\n') {
        if orders.len() < 2 {
            return;
        }
        let line = location::narrow(line, &mut buffer);
        let fits = |order: &Order| {
            Layout::Known(Form::Numeric(*order), location.clone()).find(line).is_some()
        };
        let fitting: Vec<_> = orders.iter().copied().filter(fits).collect();
        if !fitting.is_empty() {
            *orders = fitting;
        }
    }
}

/// How likely a place is to hold the line's own time, the best first. `None` if nothing says so.
fn rank(location: &Location) -> Option<usize> {
    match location {
        Location::Start => Some(0),
        Location::Field(name, depth) => {
            let index =
                TIME_FIELDS.iter().position(|known| known.as_bytes().eq_ignore_ascii_case(name))?;
            Some(1 + depth * TIME_FIELDS.len() + index)
        }
        Location::Anywhere => None,
    }
}

/// Every way to find a time in this line, with its column.
fn candidates(line: &[u8]) -> BTreeMap<(Location, Form), usize> {
    let forms_at = |column: usize| {
        let fits = move |form: &Form| form.parse(&line[column..]).is_some();
        let certain = Form::CERTAIN.into_iter().find(fits);
        certain
            .into_iter()
            .chain(Form::UNCERTAIN.into_iter().filter(move |it| certain.is_none() && fits(it)))
    };
    let start = line.len() - location::start(line).len();
    let mut found: BTreeMap<_, _> =
        forms_at(start).map(|form| ((Location::Start, form), start)).collect();
    let mut explained = BTreeSet::from([start]);
    for field in location::fields(line) {
        explained.insert(field.value);
        let location = || Location::Field(field.name.to_vec(), field.depth);
        found.extend(forms_at(field.value).map(|form| ((location(), form), field.value)));
    }
    if !found.keys().any(|(location, _)| rank(location).is_some()) {
        for column in location::word_starts(line).filter(|column| !explained.contains(column)) {
            forms_at(column)
                .for_each(|form| _ = found.entry((Location::Anywhere, form)).or_insert(column));
        }
    }
    found
}
