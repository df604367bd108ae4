//! The literals that every match of a regular expression must contain.

use regex_syntax::hir::{Class, Hir, HirKind};

use super::keys::fold_to_ascii;

/// A repeated literal is written out up to this many times.
const MAX_REPEATS: u32 = 32;
/// A class with more members than this is never one letter in its cases.
const MAX_CASES: usize = 3;

/// A condition that every matching line meets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Condition<T> {
    /// The line contains this, in any case.
    Contains(T),
    /// All hold. With none, any line may match.
    All(Vec<Self>),
    /// At least one holds. With none, no line matches.
    Any(Vec<Self>),
}

impl<T> Condition<T> {
    pub fn map<U>(&self, convert: &mut impl FnMut(&T) -> U) -> Condition<U> {
        match self {
            Self::Contains(literal) => Condition::Contains(convert(literal)),
            Self::All(parts) => Condition::All(parts.iter().map(|it| it.map(convert)).collect()),
            Self::Any(parts) => Condition::Any(parts.iter().map(|it| it.map(convert)).collect()),
        }
    }

    /// Given a limit for each literal, the limit that follows for the whole. None is above `most`.
    pub fn limit(&self, most: usize, of_literal: &mut impl FnMut(&T) -> usize) -> usize {
        match self {
            Self::Contains(literal) => of_literal(literal),
            Self::All(parts) => {
                parts.iter().map(|it| it.limit(most, of_literal)).min().unwrap_or(most)
            }
            Self::Any(parts) => {
                parts.iter().map(|it| it.limit(most, of_literal)).max().unwrap_or(0)
            }
        }
    }
}

/// What a line must contain to match `pattern`. The parser has bounded the pattern's depth.
pub(super) fn required_by(pattern: &Hir) -> Condition<Vec<u8>> {
    required_after(Vec::new(), pattern)
}

/// The same for `pattern` right after the literal `prefix`.
fn required_after(prefix: Vec<u8>, pattern: &Hir) -> Condition<Vec<u8>> {
    let mut walk = LiteralJoiner { conditions: Vec::new(), literal: prefix };
    walk.visit(pattern);
    walk.end_literal();
    Condition::All(walk.conditions)
}

/// Goes through a concatenation, and joins the literals that are next to each other.
struct LiteralJoiner {
    conditions: Vec<Condition<Vec<u8>>>,
    literal: Vec<u8>,
}

impl LiteralJoiner {
    fn visit(&mut self, pattern: &Hir) {
        match pattern.kind() {
            HirKind::Empty | HirKind::Look(_) => {}
            HirKind::Literal(literal) => self.literal.extend_from_slice(&literal.0),
            HirKind::Class(class) => match only_letter(class) {
                Some(letter) => self.literal.push(letter),
                None => self.end_literal(),
            },
            HirKind::Capture(group) => self.visit(&group.sub),
            HirKind::Concat(parts) => parts.iter().for_each(|part| self.visit(part)),
            HirKind::Alternation(choices) => {
                // The parser moves a prefix that the choices share out of them, so it is put back.
                let prefix = self.literal
                    [self.literal.len().saturating_sub(MAX_REPEATS as usize)..]
                    .to_vec();
                self.end_literal();
                let choices = choices.iter().map(|choice| required_after(prefix.clone(), choice));
                self.conditions.push(Condition::Any(choices.collect()));
            }
            HirKind::Repetition(repeated) => {
                let is_simple =
                    matches!(repeated.sub.kind(), HirKind::Literal(_) | HirKind::Class(_));
                let written = repeated.min.min(if is_simple { MAX_REPEATS } else { 1 });
                (0..written).for_each(|_| self.visit(&repeated.sub));
                if repeated.max != Some(written) {
                    self.end_literal();
                }
            }
        }
    }

    fn end_literal(&mut self) {
        if !self.literal.is_empty() {
            self.conditions.push(Condition::Contains(std::mem::take(&mut self.literal)));
        }
    }
}

/// The ASCII byte that every member of the class folds to, if there is one.
fn only_letter(class: &Class) -> Option<u8> {
    let members: Vec<Vec<u8>> = match class {
        Class::Unicode(class) => {
            let members = class.iter().flat_map(|range| range.start()..=range.end());
            members.take(MAX_CASES + 1).map(|member| member.to_string().into_bytes()).collect()
        }
        Class::Bytes(class) => {
            let members = class.iter().flat_map(|range| range.start()..=range.end());
            members.take(MAX_CASES + 1).map(|member| vec![member]).collect()
        }
    };
    let folded = |member: &Vec<u8>| fold_to_ascii(member).to_ascii_lowercase();
    let first = folded(members.first()?);
    let is_one = members.len() <= MAX_CASES && members.iter().all(|it| folded(it) == first);
    (is_one && first.is_ascii()).then(|| first[0])
}
