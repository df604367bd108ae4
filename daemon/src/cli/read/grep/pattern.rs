//! From the patterns that the user gave to one syntax tree.

use std::io::Read;

use anyhow::{Context, Result, anyhow};
use regex_syntax::ParserBuilder;
use regex_syntax::ast::{self, Ast, ClassSet, ClassSetBinaryOp, ClassSetItem};
use regex_syntax::hir::{Hir, Look};

use super::flags::Matching;
use super::posix;
use crate::cli::output::{Blocking, raw_stdin};

/// Deep enough for any pattern that a person writes, and shallow enough for the stack.
const NEST_LIMIT: u32 = 250;

impl Matching {
    /// The tree that matches what any of the patterns does.
    pub fn tree(&self) -> Result<Hir> {
        let mut lists: Vec<_> =
            self.regexp.iter().map(|pattern| pattern.as_encoded_bytes().to_vec()).collect();
        for path in &self.file {
            let mut list = Vec::new();
            let file = if path == "-" { raw_stdin() } else { std::fs::File::open(path) };
            file.and_then(|file| Blocking(file).read_to_end(&mut list))
                .with_context(|| path.display().to_string())?;
            // An empty file holds no pattern, while an empty line is one that matches everything.
            if !list.is_empty() {
                list.pop_if(|last| *last == b'\n');
                lists.push(list);
            }
        }
        let patterns = lists.iter().flat_map(|list| list.split(|&byte| byte == b'\n'));
        let trees = patterns.map(|pattern| {
            let pattern_text = String::from_utf8_lossy(pattern);
            let explain = |cause| {
                anyhow!("bad pattern {pattern_text:?}: {cause}; -F searches for plain text")
            };
            self.parse(pattern).map_err(explain)
        });
        let any = Hir::alternation(trees.collect::<Result<_>>()?);
        let [before, after] = match self {
            Self { line_regexp: true, .. } => [Look::StartLF, Look::EndLF],
            Self { word_regexp: true, .. } => {
                [Look::WordStartHalfUnicode, Look::WordEndHalfUnicode]
            }
            _ => return Ok(any),
        };
        Ok(Hir::concat(vec![Hir::look(before), any, Hir::look(after)]))
    }

    /// An extended expression may also use Perl's `\d`, `(?i)` and the like, which POSIX leaves open.
    fn parse(&self, pattern: &[u8]) -> Result<Hir> {
        let parse = |expression: &str| {
            let mut builder = ParserBuilder::new();
            builder.utf8(false).multi_line(true).case_insensitive(self.ignore_case);
            builder.nest_limit(NEST_LIMIT).build().parse(expression).map_err(|error| match error {
                regex_syntax::Error::Parse(error) => anyhow!("{}", error.kind()),
                regex_syntax::Error::Translate(error) => anyhow!("{}", error.kind()),
                error => error.into(),
            })
        };
        if self.fixed_strings {
            return parse(&posix::literal(pattern));
        }
        let text = str::from_utf8(pattern);
        if self.perl_regexp {
            return parse(text.context("it is not UTF-8")?);
        }
        if let Ok(text) = text
            && !self.basic_regexp
        {
            match ast::parse::Parser::new().parse(text) {
                Ok(tree) if ast::visit(&tree, PosixBrackets).is_ok() => return parse(text),
                // POSIX would take `(?=` for something that its author did not mean.
                Err(error) if *error.kind() == ast::ErrorKind::UnsupportedLookAround => {
                    return parse(text);
                }
                _ => {}
            }
        }
        parse(&posix::translate(pattern, self.basic_regexp)?)
    }
}

/// Fails on brackets such as `[[a]]` and `[+--]`, which mean something else to `regex-syntax` than
/// to POSIX. A plain operation on two classes, such as `[a-z&&[^x]]`, passes.
struct PosixBrackets;

impl ast::Visitor for PosixBrackets {
    type Output = ();
    type Err = ();

    fn finish(self) -> Result<(), ()> {
        Ok(())
    }

    fn visit_pre(&mut self, tree: &Ast) -> Result<(), ()> {
        let is_bracketed = |item: &ClassSetItem| matches!(item, ClassSetItem::Bracketed(_));
        let Ast::ClassBracketed(class) = tree else { return Ok(()) };
        let differs = match &class.kind {
            ClassSet::Item(ClassSetItem::Union(union)) => union.items.iter().any(is_bracketed),
            ClassSet::Item(item) => is_bracketed(item),
            ClassSet::BinaryOp(ClassSetBinaryOp { rhs, .. }) => {
                use ClassSetItem::{Ascii, Bracketed, Perl, Unicode};
                !matches!(**rhs, ClassSet::Item(Ascii(_) | Bracketed(_) | Perl(_) | Unicode(_)))
            }
        };
        if differs { Err(()) } else { Ok(()) }
    }
}
