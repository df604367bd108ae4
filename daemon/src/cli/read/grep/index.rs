//! Using the skip index for a search, and saying what that saved.

use std::sync::Arc;

use bitwell_archive::index::Query;
use bitwell_archive::{IndexSearch, Reader, Statistics};
use bitwell_config::units::rounded_size;

use super::flags::Grep;
use super::matcher::Matcher;
use crate::cli::output::warn;

/// A search's use of the index, or why it has none.
pub struct IndexUse(Result<Arc<IndexSearch>, String>);

impl IndexUse {
    pub fn new(flags: &Grep, matcher: &Matcher) -> Self {
        let query = match flags {
            Grep { no_index: true, .. } => Err("--no-index was given".to_owned()),
            Grep { invert_match: true, .. } => Err("-v needs every line".to_owned()),
            _ => Query::matching_tree(&matcher.tree).map_err(|why| why.to_string()),
        };
        Self(query.map(|query| Arc::new(IndexSearch::new(query))))
    }

    /// A reader that leaves out what the index rules out.
    pub fn apply(&self, reader: Reader) -> Reader {
        match &self.0 {
            Ok(search) => reader.skip_index(search.clone()),
            Err(_) => reader,
        }
    }

    /// Prints what `--stats` asks for.
    pub fn report(&self, done: Statistics) {
        warn(format_args!(
            "segments: {} opened, {} outside the time range, {} skipped by the index",
            done.segments, done.segments_out_of_range, done.segments_skipped
        ));
        warn(format_args!(
            "runs: {} skipped, {} decoded, {} of those only in part",
            done.runs_skipped, done.runs_decoded, done.runs_stopped_early
        ));
        let [skipped, decoded] = [done.text_skipped, done.text_decoded].map(rounded_size);
        warn(format_args!("text: {skipped} skipped, {decoded} decoded"));
        let misses = match &self.0 {
            Ok(search) => search.misses(),
            Err(why) => return warn(format_args!("the index was not used: {why}")),
        };
        if let count @ 1.. = misses.unindexed_segments {
            warn(format_args!(
                "segments without an index: {count}; `bitwell reseal` or `compress --index` adds one"
            ));
        }
        if let count @ 1.. = misses.runs_without_keys {
            warn(format_args!(
                "runs with too many strings of this kind to index: {count}; a longer pattern may help"
            ));
        }
    }
}
