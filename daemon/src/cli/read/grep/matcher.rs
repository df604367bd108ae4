//! Finding the lines that match in a buffer of many, and the matches in a line.
//!
//! In a line that is UTF-8, `.` matches a character. In any other line it also matches a single
//! byte, so that no line is missed for its encoding.

use std::cell::OnceCell;
use std::ops::Range;

use anyhow::{Result, anyhow, bail};
use memchr::{memchr, memrchr};
use regex_automata::meta::Regex;
use regex_automata::{Anchored, Input, MatchKind};
use regex_syntax::hir::{
    Class, ClassBytes, ClassBytesRange, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look,
    Repetition,
};

/// The most memory for an automaton, and for the states that one builds as it runs.
const SIZE_LIMIT: usize = 256 << 20;
const CACHE_SIZE: usize = 16 << 20;

/// What a tree is adapted to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    AsciiLine,
    Utf8Line,
    /// A line that is not UTF-8, though parts of it may be.
    ByteLine,
    /// A buffer of any lines. It ignores word boundaries, which would slow the search down.
    Candidates,
}

pub struct Matcher {
    /// What the patterns ask for.
    pub tree: Hir,
    candidates: Regex,
    /// Whether a candidate is always a match, and whether it is in a line of ASCII.
    is_exact: bool,
    is_exact_in_ascii: bool,
    /// Whether a match is the longest that starts at its place, as in POSIX, and not Perl's first.
    wants_longest: bool,
    /// For each kind of line, the expression that finds a match and the one that extends it.
    in_lines: [[OnceCell<Option<Regex>>; 2]; 3],
}

impl Matcher {
    pub fn new(tree: Hir, is_perl: bool) -> Result<Self> {
        let is_newline =
            |kind: &HirKind| matches!(kind, HirKind::Literal(text) if text.0.contains(&b'\n'));
        if any_node(&tree, &is_newline) {
            bail!("bad pattern: it holds a newline, and a match lies within one line");
        }
        let candidates = adapt(&tree, Target::Candidates);
        let is_lazy =
            |kind: &HirKind| matches!(kind, HirKind::Repetition(Repetition { greedy: false, .. }));
        Ok(Self {
            is_exact: candidates == adapt(&tree, Target::Utf8Line),
            is_exact_in_ascii: !tree.properties().look_set().contains_word(),
            wants_longest: !is_perl
                && !any_node(&tree, &is_lazy)
                && !tree.properties().is_literal(),
            candidates: compile(&candidates, MatchKind::LeftmostFirst)?,
            in_lines: Default::default(),
            tree,
        })
    }

    /// The first matching line of `lines[from..]`, with its newline. A line starts at `from`.
    pub fn next_line(&self, lines: &[u8], mut from: usize) -> Option<Range<usize>> {
        // What follows the last newline is no line, though an empty pattern would match there.
        let end = lines.len() - usize::from(lines.ends_with(b"\n"));
        while from < lines.len() {
            let at = self
                .candidates
                .search_half(&Input::new(lines).range(from..end).earliest(true))?
                .offset();
            let start = memrchr(b'\n', &lines[from..at]).map_or(from, |before| from + before + 1);
            let line_end = memchr(b'\n', &lines[at..]).map_or(end, |after| at + after);
            let line = &lines[start..line_end];
            from = lines.len().min(line_end + 1);
            if self.is_exact
                || self.is_exact_in_ascii && line.is_ascii()
                || self.expression(target_for(line), MatchKind::LeftmostFirst).is_match(line)
            {
                return Some(start..from);
            }
        }
        None
    }

    /// The matches in a line that has no newline, but for the empty ones.
    pub fn matches<'a>(&'a self, line: &'a [u8]) -> impl Iterator<Item = Range<usize>> {
        let (target, mut from) = (target_for(line), 0);
        std::iter::from_fn(move || {
            while from < line.len() {
                let input = Input::new(line).range(from..);
                let mut found =
                    self.expression(target, MatchKind::LeftmostFirst).search(&input)?.range();
                if self.wants_longest {
                    let input = input.range(found.start..).anchored(Anchored::Yes);
                    let longest = self.expression(target, MatchKind::All).search_half(&input);
                    found.end = longest.map_or(found.end, |end| end.offset().max(found.end));
                }
                from = found.end.max(found.start + 1);
                if !found.is_empty() {
                    return Some(found);
                }
            }
            None
        })
    }

    fn expression(&self, target: Target, kind: MatchKind) -> &Regex {
        let cell = &self.in_lines[target as usize][usize::from(kind == MatchKind::All)];
        let expression = cell.get_or_init(|| compile(&adapt(&self.tree, target), kind).ok());
        // It is hardly larger than the one for candidates, which is within half the limit.
        expression.as_ref().unwrap_or(&self.candidates)
    }
}

fn target_for(line: &[u8]) -> Target {
    match line {
        _ if line.is_ascii() => Target::AsciiLine,
        _ if str::from_utf8(line).is_ok() => Target::Utf8Line,
        _ => Target::ByteLine,
    }
}

fn compile(tree: &Hir, kind: MatchKind) -> Result<Regex> {
    let is_first =
        kind == MatchKind::LeftmostFirst && !tree.properties().look_set().contains_word();
    let config = Regex::config()
        .match_kind(kind)
        .auto_prefilter(kind == MatchKind::LeftmostFirst)
        .utf8_empty(false)
        .nfa_size_limit(Some(if is_first { SIZE_LIMIT / 2 } else { SIZE_LIMIT }))
        .hybrid_cache_capacity(CACHE_SIZE);
    Regex::builder()
        .configure(config)
        .build_from_hir(tree)
        .map_err(|_| anyhow!("bad pattern: it is too large"))
}

fn any_node(tree: &Hir, holds: &impl Fn(&HirKind) -> bool) -> bool {
    holds(tree.kind()) || tree.kind().subs().iter().any(|child| any_node(child, holds))
}

/// The tree for `target`, in which nothing matches a newline.
fn adapt(tree: &Hir, target: Target) -> Hir {
    let children = || tree.kind().subs().iter().map(|child| adapt(child, target)).collect();
    match tree.kind() {
        HirKind::Empty | HirKind::Literal(_) => tree.clone(),
        HirKind::Class(Class::Bytes(class)) => {
            let mut class = class.clone();
            class.difference(&ClassBytes::new([ClassBytesRange::new(b'\n', b'\n')]));
            Hir::class(Class::Bytes(class))
        }
        HirKind::Class(Class::Unicode(class)) => {
            let mut class = class.clone();
            class.difference(&ClassUnicode::new([ClassUnicodeRange::new('\n', '\n')]));
            // Only `.` and negated classes reach the last character.
            let is_open = class.ranges().last().is_some_and(|range| range.end() == char::MAX);
            let other_bytes = Class::Bytes(ClassBytes::new([ClassBytesRange::new(0x80, 0xFF)]));
            let other_bytes = (is_open && target != Target::Utf8Line).then_some(other_bytes);
            Hir::alternation(
                [Class::Unicode(class)].into_iter().chain(other_bytes).map(Hir::class).collect(),
            )
        }
        HirKind::Look(Look::Start) => Hir::look(Look::StartLF),
        HirKind::Look(Look::End) => Hir::look(Look::EndLF),
        HirKind::Look(_) if !tree.properties().look_set().contains_word() => tree.clone(),
        HirKind::Look(look) => match target {
            Target::Candidates => Hir::empty(),
            Target::Utf8Line => tree.clone(),
            Target::AsciiLine => Hir::look(ascii_form(*look)),
            Target::ByteLine => beside_any_bytes(*look),
        },
        HirKind::Repetition(repetition) => {
            Hir::repetition(repetition.with(adapt(&repetition.sub, target)))
        }
        HirKind::Capture(group) => adapt(&group.sub, target),
        HirKind::Concat(_) => Hir::concat(children()),
        HirKind::Alternation(_) => Hir::alternation(children()),
    }
}

/// A half boundary never holds beside a byte that is not UTF-8, while a whole one takes that byte
/// for no letter.
fn beside_any_bytes(look: Look) -> Hir {
    let either = |whole| Hir::alternation(vec![Hir::look(look), Hir::look(whole)]);
    match look {
        Look::WordStartHalfUnicode => either(Look::WordStartUnicode),
        Look::WordEndHalfUnicode => either(Look::WordEndUnicode),
        _ => Hir::look(look),
    }
}

fn ascii_form(look: Look) -> Look {
    match look {
        Look::WordUnicode => Look::WordAscii,
        Look::WordUnicodeNegate => Look::WordAsciiNegate,
        Look::WordStartUnicode => Look::WordStartAscii,
        Look::WordEndUnicode => Look::WordEndAscii,
        Look::WordStartHalfUnicode => Look::WordStartHalfAscii,
        Look::WordEndHalfUnicode => Look::WordEndHalfAscii,
        other => other,
    }
}
