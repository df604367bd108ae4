//! Walks the graph of templates a field at a time.

use bitwell_codec_api::Result;

use super::io::FieldIo;
use super::tables::Token;
use super::tokens::TokenModel;
use super::upkeep::Model;
use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::mix;
use crate::format2::context::{LITERAL, NUMBER, WORD};
use crate::format2::graph::nodes::{NodeId, ROOT};
use crate::format2::graph::slot::ODDS_STEP;
use crate::format2::split::Field;
use crate::simd::Kernel;
use crate::text::dictionary::{Entry, Text};
use crate::text::form::Form;

/// A constant literal tries to start a run once in this many repeats, and a run tries to grow.
const START_INTERVAL: u32 = 64;
const GROWTH_INTERVAL: u32 = 256;

impl<M: Copy + Default> Model<M> {
    /// Codes fields for as long as `io` has more.
    #[inline(always)]
    pub fn code_fields<'a, C: SymbolCoder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        io: &mut impl FieldIo<'a, Memo = M>,
    ) -> Result<()> {
        while let Some(seen) = io.next_field() {
            if self.tokens.tables.until_upkeep == 0 {
                self.make_room(seen);
            }
            self.tokens.tables.until_upkeep -= 1;
            if !self.code_constants(kernel, coder, io)? {
                self.code_field(kernel, coder, io)?;
            }
        }
        Ok(())
    }

    /// If the node has a run of constants, codes whether it comes. Returns whether it did.
    #[inline(always)]
    fn code_constants<'a, C: SymbolCoder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        io: &mut impl FieldIo<'a, Memo = M>,
    ) -> Result<bool> {
        let (start, TokenModel { matcher, tables, .. }) = (self.current, &mut self.tokens);
        let node = &self.nodes.all[start as usize];
        let is_taken = node.has_run && matcher.literal().value == node.literal.last;
        let mut is_due = node.literal.constancy % (START_INTERVAL * ODDS_STEP) == ODDS_STEP;
        if is_taken {
            let run = self.runs.get(node.run);
            if !coder.usual(run.odds.ilog2(), C::ENCODES && io.has(kernel, run)) {
                self.runs.end(start, &mut self.nodes);
                return Ok(false);
            }
            io.constants(run)?;
            matcher.advance_by(&run.records, run.fields.into());
            tables.line.pass_literals(run.fields.into(), run.template);
            if run.end == ROOT {
                tables.line.end();
            }
            (self.current, run.odds) = (run.end, run.odds.saturating_add(ODDS_STEP));
            is_due = run.odds % (GROWTH_INTERVAL * ODDS_STEP) < ODDS_STEP;
        }
        if is_due {
            self.runs.extend(start, &mut self.nodes, &tables.dictionary);
            tables.until_upkeep = 0;
        }
        Ok(is_taken)
    }

    /// Codes a literal and its variable.
    #[inline(always)]
    fn code_field<'a, C: SymbolCoder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        io: &mut impl FieldIo<'a, Memo = M>,
    ) -> Result<()> {
        let field = if C::ENCODES { self.read(kernel, io) } else { Field::default() };
        let (literal, entry, next) = self.code_literal(kernel, coder, &field);
        let (tokens, node, form) =
            (&mut self.tokens, &mut self.nodes.all[next as usize], entry.form);
        (self.current, node.position) = (next, tokens.matcher.now);
        io.literal(kernel, &tokens.tables.dictionary, entry, &field, &mut node.memo)?;
        let slot = &mut node.variable;
        if form.is_numeric() {
            let token = Token { text: Text { form, ..Text::default() }, number: field.number };
            tokens
                .code::<NUMBER, C>(kernel, coder, slot, token, |_, _, value| value == field.number);
            io.number(form, slot.last, &mut node.memo)?;
        } else if form == Form::WORD {
            let text = field.variable();
            tokens.code::<WORD, C>(
                kernel,
                coder,
                slot,
                Token { text, number: 0 },
                #[inline(always)]
                |dictionary, slot, id| {
                    let entry = if id == slot.last { slot.entry } else { dictionary.entry(id) };
                    dictionary.holds(kernel, entry, &text)
                },
            );
            io.word(&tokens.tables.dictionary, slot.entry)?;
        } else {
            io.end(form)?;
            if form == Form::LINE_END {
                tokens.tables.line.end();
                self.current = ROOT;
            }
        }
        tokens.matcher.advance(literal, slot.last);
        Ok(())
    }

    /// Has an encoder split off the next field, given the literal that a flag will ask about.
    #[inline(always)]
    fn read<'a>(&self, kernel: impl Kernel, io: &mut impl FieldIo<'a, Memo = M>) -> Field<'a> {
        let (node, dictionary) =
            (&self.nodes.all[self.current as usize], &self.tokens.tables.dictionary);
        let (mut entry, mut next) = (node.literal.entry, node.next);
        let matched = self.tokens.matcher.literal();
        if matched.value != node.literal.last
            && node.literal.first_prediction(matched) == matched.value
        {
            entry = dictionary.entry(matched.value);
            next = self.nodes.find(self.current, entry);
        }
        io.read(kernel, &dictionary.text(entry), &self.nodes.all[next as usize].memo)
    }

    /// Codes the next literal. Returns its id, its entry, and the node that it leads to.
    #[inline(always)]
    fn code_literal<C: SymbolCoder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        field: &Field,
    ) -> (u64, Entry, NodeId) {
        let (current, tokens) = (self.current, &mut self.tokens);
        let node = &mut self.nodes.all[current as usize];
        let (before, token) = (node.literal.last, Token { text: field.literal(), number: 0 });
        let is_constant =
            tokens.code::<LITERAL, C>(kernel, coder, &mut node.literal, token, |_, _, _| {
                field.is_expected
            });
        let (id, entry, mut next) = (node.literal.last, node.literal.entry, node.next);
        let TokenModel { matcher, tables, .. } = tokens;
        tables.line.pass_literal(entry.outline);
        if is_constant {
            return (id, entry, next);
        }
        if id != before || next == ROOT {
            next = self.nodes.find(current, entry);
            if next == ROOT {
                (next, tables.until_upkeep) = (self.nodes.add(current, entry), 0);
            }
            self.nodes.all[current as usize].next = next;
        }
        let (expected, context) =
            (matcher.literal().value, mix(tables.line.template, tables.line.previous));
        // A literal that differs only in a month's name or in its form keeps the match.
        if id == expected || tables.dictionary.entry(expected).outline == entry.outline {
            matcher.confirm_literal();
            matcher.note(context);
        } else {
            matcher.recover(id, context, self.nodes.all[next as usize].position);
        }
        (id, entry, next)
    }
}
