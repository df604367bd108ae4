//! Counts of what a run did, which show that it did everything.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Mutex;

#[derive(Default)]
pub struct Tally(Mutex<BTreeMap<&'static str, usize>>);

impl Tally {
    pub fn add(&self, what: &'static str, count: usize) {
        *self.0.lock().unwrap().entry(what).or_default() += count;
    }

    /// For what leaves no other trace if it never happens.
    pub fn assert_some(&self, what: &str) {
        let count = self.0.lock().unwrap().get(what).copied();
        assert!(count > Some(0), "there were no {what}");
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let counts = self.0.lock().unwrap();
        counts.iter().try_for_each(|(what, count)| writeln!(formatter, "{count:>10} {what}"))
    }
}
