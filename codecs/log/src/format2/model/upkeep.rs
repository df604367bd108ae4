//! What a run has learnt, and how that is kept within its memory.

use super::tokens::TokenModel;
use crate::format2::budget::Budget;
use crate::format2::candidates::index::TextIndex;
use crate::format2::graph::constants::ConstantRuns;
use crate::format2::graph::nodes::{NodeId, Nodes, ROOT};
use crate::format2::graph::profile::Profiles;
use crate::text::dictionary::Dictionary;

/// Tables may grow after this many fields, and after any new text, node, profile or run.
const UPKEEP_INTERVAL: usize = 128;

/// Everything that a run has learnt. `M` is what one direction alone remembers in each node.
pub struct Model<M> {
    pub(super) nodes: Nodes<M>,
    /// The node after the last field.
    pub(super) current: NodeId,
    pub(super) runs: ConstantRuns,
    pub(super) tokens: TokenModel,
    /// The `memory` option.
    most_memory: usize,
}

impl<M: Copy + Default> Model<M> {
    pub fn new(most_memory: usize) -> Self {
        Self {
            nodes: Nodes::new(),
            current: ROOT,
            runs: ConstantRuns::default(),
            tokens: TokenModel::new(),
            most_memory,
        }
    }

    /// The bytes held, besides the model's own size.
    pub fn memory(&self) -> usize {
        let TokenModel { matcher, tables, profiles, .. } = &self.tokens;
        self.nodes.memory()
            + self.runs.memory()
            + matcher.memory()
            + tables.memory()
            + profiles.memory()
    }

    /// Grows the tables that are crowded. If the next field might not fit, the graph starts again,
    /// and so does the dictionary if it takes more than half of their room. Stale ids elsewhere are
    /// only bad predictions.
    #[cold]
    pub(super) fn make_room(&mut self, seen: usize) {
        let TokenModel { matcher, tables, profiles, .. } = &mut self.tokens;
        let budget = Budget::new(self.most_memory, seen, tables.line.count);
        matcher.grow_within(&budget, UPKEEP_INTERVAL);
        tables.grow_within(&budget);
        tables.until_upkeep = UPKEEP_INTERVAL;
        let texts = tables.dictionary.cost_after_a_field();
        let graph = self.nodes.cost_after_a_field()
            + self.runs.cost_after_a_field()
            + profiles.cost_after_a_field();
        if texts + graph > budget.vocabulary {
            (self.nodes, self.current) = (Nodes::new(), ROOT);
            (self.runs, *profiles) = (ConstantRuns::default(), Profiles::new());
            if texts > budget.vocabulary / 2 {
                (tables.dictionary, tables.index) = (Dictionary::new(), TextIndex::default());
            }
        }
    }
}
