//! Finding the `[[stream]]` rules that can never apply.
//!
//! Each glob is a finite automaton. A breadth-first search over their product looks for a valid
//! stream name that one rule matches and no earlier rule does.

use std::collections::{BTreeSet, HashSet};

use bitwell_client::StreamName;
use globset::Glob;
use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson;
use regex_automata::util::{start, syntax};
use regex_automata::{Anchored, MatchKind};

/// Globs for the text that is made of a name's characters, and yet is no name.
const NOT_NAMES: [&str; 2] = ["[.@-]*", "*.bwl"];
/// How many transitions all searches together may take. Rules left over get no verdict.
const MAX_STEPS: usize = 5_000_000;

/// Why a rule can never apply.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Unreachable {
    /// No stream name matches it.
    NoName,
    /// These earlier rules take every name that it matches.
    Shadowed(BTreeSet<usize>),
}

/// The indexes of the globs that can never apply, each with the reason.
pub(crate) fn unreachable<'a>(globs: impl Iterator<Item = &'a Glob>) -> Vec<(usize, Unreachable)> {
    let not_names = NOT_NAMES.map(|glob| Automaton::new(&Glob::new(glob).ok()?));
    let automata = not_names.into_iter().chain(globs.map(Automaton::new)).map_while(|it| it);
    let mut search = Search { automata: automata.collect(), steps_left: MAX_STEPS };
    let rules = NOT_NAMES.len()..search.automata.len();
    let verdict = |last| Some((last - NOT_NAMES.len(), search.verdict(last)?));
    rules.filter_map(verdict).collect()
}

struct Automaton {
    dfa: DFA,
    cache: Cache,
}

impl Automaton {
    fn new(glob: &Glob) -> Option<Self> {
        // Clearing the cache would change the meaning of the states that a search holds.
        let config = DFA::config().match_kind(MatchKind::All).minimum_cache_clear_count(Some(0));
        let dfa = DFA::builder()
            .configure(config)
            .syntax(syntax::Config::new().utf8(false))
            .thompson(thompson::Config::new().utf8(false))
            .build(glob.regex())
            .ok()?;
        Some(Self { cache: dfa.create_cache(), dfa })
    }

    fn start(&mut self) -> Option<LazyStateID> {
        self.dfa.start_state(&mut self.cache, &start::Config::new().anchored(Anchored::Yes)).ok()
    }

    fn next(&mut self, state: LazyStateID, byte: u8) -> Option<LazyStateID> {
        self.dfa.next_state(&mut self.cache, state, byte).ok()
    }

    fn accepts(&mut self, state: LazyStateID) -> Option<bool> {
        Some(self.dfa.next_eoi_state(&mut self.cache, state).ok()?.is_match())
    }
}

/// The automata that can still match, by index, each with its state.
type States = Vec<(usize, LazyStateID)>;

struct Search {
    automata: Vec<Automaton>,
    steps_left: usize,
}

impl Search {
    /// `None` if the automaton `last` is the first to match some name, or if the search gives up.
    fn verdict(&mut self, last: usize) -> Option<Unreachable> {
        let start = (0..=last).map(|index| Some((index, self.automata[index].start()?)));
        let mut frontier = vec![start.collect::<Option<States>>()?];
        let (mut seen, mut winners) = (HashSet::new(), BTreeSet::new());
        for _ in 0..StreamName::MAX_LEN {
            for states in std::mem::take(&mut frontier) {
                for byte in (0..=u8::MAX).filter(|&byte| StreamName::allows(byte)) {
                    let next = self.advance(&states, byte)?;
                    if next.is_empty() || !seen.insert(next.clone()) {
                        continue;
                    }
                    let matching = self.matching(&next)?;
                    match matching[..] {
                        [only] if only == last => return None,
                        [first, .., it] if it == last => {
                            winners.extend(first.checked_sub(NOT_NAMES.len()));
                        }
                        _ => {}
                    }
                    frontier.push(next);
                }
            }
        }
        Some(if winners.is_empty() { Unreachable::NoName } else { Unreachable::Shadowed(winners) })
    }

    /// The states after `byte`, or none at all if the last automaton can no longer match.
    fn advance(&mut self, states: &States, byte: u8) -> Option<States> {
        let mut next = States::new();
        for &(index, state) in states.iter().rev() {
            self.steps_left = self.steps_left.checked_sub(1)?;
            match self.automata[index].next(state, byte)? {
                state if !state.is_dead() => next.push((index, state)),
                _ if next.is_empty() => break,
                _ => {}
            }
        }
        next.reverse();
        Some(next)
    }

    fn matching(&mut self, states: &States) -> Option<Vec<usize>> {
        let mut matching = Vec::new();
        for &(index, state) in states {
            matching.extend(self.automata[index].accepts(state)?.then_some(index));
        }
        Some(matching)
    }
}
