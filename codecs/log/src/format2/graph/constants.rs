//! Runs of fields whose literals and variables are all constant. One flag covers a whole run, and
//! one comparison or copy covers its text.

use super::matcher::record;
use super::nodes::{NodeId, Nodes, ROOT};
use super::slot::ODDS_STEP;
use crate::format2::context::LineContext;
use crate::simd::WINDOW;
use crate::text::dictionary::Dictionary;
use crate::text::form::{Form, RENDERING_ROOM};

/// The most bytes and the most fields in a run.
pub const MAX_BYTES: usize = 4 * WINDOW;
const MAX_FIELDS: usize = 8;
/// The odds against a change that each token must have reached.
const LEAST_ODDS: u32 = 256;
/// A single field is coded as quickly without a run.
const LEAST_FIELDS: u8 = 2;
/// The bytes that a run takes. It sets how many fit, so it is part of the format.
const RUN_COST: usize = 224;
const _: () = assert!(size_of::<ConstantRun>() <= RUN_COST);

/// Fields as they were when the run was made. If they have changed since, its flag fails.
#[derive(Clone, Copy)]
pub struct ConstantRun {
    pub text: [u8; MAX_BYTES],
    /// What the fields add to the match model's history.
    pub records: [u64; MAX_FIELDS],
    /// What they add to the line's template.
    pub template: u64,
    /// The odds against a change.
    pub odds: u32,
    /// The node after the last field.
    pub end: NodeId,
    pub len: u8,
    pub fields: u8,
    /// The byte that came next.
    pub follower: u8,
}

impl ConstantRun {
    /// The longest run that starts with the literal after the node `start`.
    fn after<M>(start: NodeId, nodes: &Nodes<M>, dictionary: &Dictionary) -> Self {
        let mut run = Self {
            text: [0; _],
            records: [0; _],
            template: 0,
            odds: u32::MAX,
            end: start,
            len: 0,
            fields: 0,
            follower: 0,
        };
        let (mut line, mut room) = (LineContext::default(), [0; RENDERING_ROOM]);
        loop {
            let from = &nodes.all[run.end as usize];
            let (literal, variable) = (from.literal, nodes.all[from.next as usize].variable);
            let (text, form) = (dictionary.text(literal.entry).bytes(), literal.entry.form);
            let (tail, odds): (&[u8], _) = match form {
                Form::WORD => (dictionary.text(variable.entry).bytes(), variable.constancy),
                Form::LINE_END => (b"\n", u32::MAX),
                _ if form.is_numeric() => {
                    let len = form.render(variable.last, &mut room);
                    (&room[..len], variable.constancy)
                }
                _ => (b"", 0),
            };
            run.follower = text.first().or(tail.first()).copied().unwrap_or(0);
            let (at, odds) = (usize::from(run.len), odds.min(literal.constancy));
            let end = at + text.len() + tail.len();
            if odds < LEAST_ODDS
                || end > MAX_BYTES
                || tail.is_empty()
                || usize::from(run.fields) == MAX_FIELDS
            {
                return run;
            }
            run.text[at..][..text.len()].copy_from_slice(text);
            run.text[at + text.len()..end].copy_from_slice(tail);
            run.records[usize::from(run.fields)] = record(literal.last, variable.last);
            line.pass_literal(literal.entry.outline);
            (run.template, run.odds, run.end) = (line.template, run.odds.min(odds), from.next);
            (run.len, run.fields) = (end as u8, run.fields + 1);
            if form == Form::LINE_END {
                return Self { end: ROOT, ..run };
            }
        }
    }
}

/// All runs. A node keeps its place here once it has one.
#[derive(Default)]
pub struct ConstantRuns(Vec<ConstantRun>);

impl ConstantRuns {
    #[inline(always)]
    pub fn get(&mut self, place: u32) -> &mut ConstantRun {
        &mut self.0[place as usize - 1]
    }

    /// Gives the node `start` the longest run that it can have, unless it has one as long.
    #[cold]
    pub fn extend<M>(&mut self, start: NodeId, nodes: &mut Nodes<M>, dictionary: &Dictionary) {
        let mut run = ConstantRun::after(start, nodes, dictionary);
        let node = &mut nodes.all[start as usize];
        let old = node.has_run.then(|| *self.get(node.run));
        if run.fields < old.map_or(LEAST_FIELDS, |old| old.fields + 1) {
            return;
        }
        run.odds = run.odds.max(old.map_or(0, |old| old.odds / 2));
        if node.run == 0 {
            if self.0.len() == self.0.capacity() {
                self.0.reserve_exact(self.0.len().max(1));
            }
            self.0.push(run);
            node.run = self.0.len() as u32;
        }
        (*self.get(node.run), node.has_run) = (run, true);
    }

    /// Ends the run of the node `id`. One of its tokens has changed, so each is now in doubt.
    #[cold]
    pub fn end<M>(&mut self, mut id: NodeId, nodes: &mut Nodes<M>) {
        let node = &mut nodes.all[id as usize];
        node.has_run = false;
        let fields = self.get(node.run).fields;
        let odds = u32::from(fields) * ODDS_STEP;
        for _ in 0..fields {
            let node = &mut nodes.all[id as usize];
            (node.literal.constancy, id) = (odds.min(node.literal.constancy), node.next);
            let variable = &mut nodes.all[id as usize].variable;
            variable.constancy = odds.min(variable.constancy);
        }
    }

    /// The most bytes that may be taken after one more field.
    pub fn cost_after_a_field(&self) -> usize {
        (self.0.len() + 1).next_power_of_two() * RUN_COST
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.0.capacity() * size_of::<ConstantRun>()
    }
}
