//! A search, as the index sees it: the keys that a matching line must have.

use regex_syntax::ParserBuilder;
use regex_syntax::hir::Hir;

use super::keys::KeyClass;
use super::literals::{Condition, required_by};
use super::run::RunIndex;

/// A literal's keys, by class and then by level.
type Keys = [Vec<Vec<u64>>; KeyClass::ALL.len()];

/// What a line must contain to be of interest. The index ignores case, so a query does too.
#[derive(Clone, Debug)]
pub struct Query {
    condition: Condition<Keys>,
    /// The number of the first class in which it has a key.
    first_class: usize,
}

/// Why the index cannot help a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unindexable {
    /// No literal that every match contains has a key.
    #[error(
        "a pattern does not require 4 ASCII letters in a row, 6 digits, 8 characters of an id, or an IPv4 address"
    )]
    NoKeys,
    /// The pattern is not in the syntax of the regex crate.
    #[error("a pattern cannot be analyzed")]
    Syntax,
}

impl Query {
    /// For the lines that contain any of `needles`.
    pub fn any_of(
        needles: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Self, Unindexable> {
        let contains = |needle: &[u8]| Condition::Contains(needle.to_vec());
        Self::new(&Condition::Any(needles.into_iter().map(|it| contains(it.as_ref())).collect()))
    }

    /// For the lines that contain all of `needles`.
    pub fn all_of(
        needles: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<Self, Unindexable> {
        let contains = |needle: &[u8]| Condition::Contains(needle.to_vec());
        Self::new(&Condition::All(needles.into_iter().map(|it| contains(it.as_ref())).collect()))
    }

    /// For the lines that match any of `patterns`, which are in the syntax of the regex crate.
    pub fn matching(
        patterns: impl IntoIterator<Item = impl AsRef<str>>,
        ignore_case: bool,
    ) -> Result<Self, Unindexable> {
        let required = |pattern: &str| {
            let mut parser = ParserBuilder::new().utf8(false).case_insensitive(ignore_case).build();
            parser.parse(pattern).map(|hir| required_by(&hir)).map_err(|_| Unindexable::Syntax)
        };
        let conditions = patterns.into_iter().map(|pattern| required(pattern.as_ref()));
        Self::new(&Condition::Any(conditions.collect::<Result<_, _>>()?))
    }

    /// For the lines that match a parsed pattern.
    pub fn matching_tree(pattern: &Hir) -> Result<Self, Unindexable> {
        Self::new(&required_by(pattern))
    }

    fn new(literals: &Condition<Vec<u8>>) -> Result<Self, Unindexable> {
        let mut first_class = KeyClass::ALL.len();
        let condition = literals.map(&mut |literal| {
            KeyClass::ALL.map(|class| {
                let keys_at = |level| {
                    let mut keys = Vec::new();
                    class.keys_of_text(level, literal, |key| keys.push(key));
                    keys
                };
                let keys: Vec<_> = (0..class.levels()).map(keys_at).collect();
                if keys.iter().any(|keys| !keys.is_empty()) {
                    first_class = first_class.min(class as usize);
                }
                keys
            })
        });
        let mut lacks_keys = |keys: &Keys| usize::from(keys.iter().flatten().all(Vec::is_empty));
        match condition.limit(1, &mut lacks_keys) {
            0 => Ok(Self { condition, first_class }),
            _ => Err(Unindexable::NoKeys),
        }
    }

    /// The place in [`KeyClass::ALL`] of the first class whose filters it consults.
    pub fn first_class(&self) -> usize {
        self.first_class
    }

    /// How many of the run's first pieces hold every matching line that lies wholly in the run.
    /// `None` if the run's filters have none of the kinds of key that it takes to tell.
    pub fn reach(&self, run: &RunIndex) -> Option<usize> {
        let (pieces, unknown) = (run.pieces.len(), usize::MAX);
        let reach = self.condition.limit(unknown, &mut |keys| {
            let filters =
                run.filters.iter().zip(keys).filter_map(|(it, keys)| Some((it.as_ref()?, keys)));
            let mut reach = unknown;
            for (filter, keys) in filters {
                for &key in &keys[usize::from(filter.level)] {
                    reach = reach.min(filter.reach(key, pieces));
                    if reach == 0 {
                        return 0;
                    }
                }
            }
            reach
        });
        (reach != unknown).then_some(reach)
    }
}
