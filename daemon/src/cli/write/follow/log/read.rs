//! Reading a log's generations in order, and deciding when each is complete.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use super::{Log, Need};
use crate::cli::output::warn;
use crate::cli::write::follow::context::Context;
use crate::cli::write::follow::generation::{Generation, Step};

/// How long a last line waits for its end: in a stream of its own, where storing it early does no
/// harm, and where it would then need a newline.
const LINE_END_WAIT: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];
/// A rotated file counts as complete once it has not grown for this long.
const SETTLING: Duration = Duration::from_secs(2);
/// How long an idle file stays open after it is deleted, if it may have a writer, or is renamed.
const DELETED_LINGER: Duration = Duration::from_secs(60);
const RENAMED_LINGER: Duration = Duration::from_secs(300);
/// How many batches a log sends before the others have their turn.
const BATCHES_PER_TURN: usize = 4;

impl Log {
    pub(super) fn read(&mut self, cx: &mut Context) -> io::Result<Need> {
        if self.names.is_none() {
            return Ok(Need::Now);
        }
        // A writer moves from an older file to a newer. With the newer's size taken first, no line
        // of it is sent before one that was written earlier.
        let mut stats = self
            .generations
            .iter_mut()
            .rev()
            .map(Generation::stat)
            .collect::<io::Result<Vec<_>>>()?;
        stats.reverse();
        let (mut need, mut batches, mut closed) = (Need::OnChange, 0, Vec::new());
        let count = self.generations.len();
        for (index, stat) in stats.iter().enumerate() {
            let (before, [generation, ..]) = self.generations.split_at_mut(index) else { break };
            let (idle, is_deleted) = (generation.grew.elapsed(), stat.nlink() == 0);
            let is_settled =
                generation.superseded.is_some() && (idle > SETTLING || !generation.is_plain());
            let ends_line = cx.is_shared || cx.settings.runtime.is_some();
            let takes_all = is_settled
                || cx.settings.runtime.is_none() && idle > LINE_END_WAIT[usize::from(ends_line)];
            let step = loop {
                if batches == BATCHES_PER_TURN || cx.writer.queued_len() >= cx.window {
                    return Ok(Need::Now);
                }
                match generation.step(stat, takes_all, before.last_mut(), cx) {
                    Ok(Step::Sent) => batches += 1,
                    Err(error) if !generation.is_plain() => {
                        warn(format_args!(
                            "{}: {error}; a gap is recorded",
                            generation.path.display()
                        ));
                        generation.checkpoint.gap_follows = true;
                        break Step::Drained;
                    }
                    step => break step?,
                }
            };
            let is_unexamined =
                generation.head.is_empty() && stat.len() > 0 && generation.is_plain();
            if step == Step::Truncated || is_unexamined {
                self.names = None;
                return Ok(Need::Now);
            }
            if step == Step::Unfinished {
                need = Need::Soon;
                // The rest of the line is most likely at the start of the next file.
                if !ends_line
                    && index + 1 < count
                    && generation.superseded.is_some_and(|it| it.elapsed() < 2 * SETTLING)
                {
                    return Ok(need);
                }
                continue;
            }
            if generation.has_partials() && idle < LINE_END_WAIT[1] {
                need = Need::Soon;
                continue;
            }
            generation.end_partials(cx);
            if is_settled && is_deleted && generation.is_plain() && !generation.was_deleted {
                // Its compressed copy must be recognised while it is still open.
                (self.names, need) = (None, Need::Now);
                continue;
            }
            if is_settled || generation.checkpoint.gap_follows || !generation.is_plain() {
                generation.finish(cx);
            }
            let may_close = match (generation.is_plain(), is_deleted) {
                (false, _) => generation.superseded.is_some(),
                (true, true) => {
                    is_settled
                        && generation.has_writer().map_or(idle > DELETED_LINGER, |it| !it)
                        && generation.stat()?.len() == stat.len()
                }
                (true, false) => {
                    index + 2 < count
                        && idle > RENAMED_LINGER
                        && !cx.matched.contains(&generation.id)
                        && self.history.is_empty()
                }
            };
            if may_close {
                closed.push(generation.key);
            } else if generation.superseded.is_some() && (is_deleted || !is_settled) {
                need = need.max(Need::Soon);
            }
        }
        self.generations
            .extract_if(.., |it| closed.contains(&it.key))
            .for_each(|it| it.release(cx));
        Ok(need)
    }
}
