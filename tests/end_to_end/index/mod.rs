//! The skip index: it saves work, it never changes a result, and it can be built again.

mod equivalence;
mod format;
mod sealing;
mod searching;

use bitwell_testkit::inputs;
use bitwell_tests::Sandbox;

/// A generated log of whole lines.
fn log(seed: u64, len: usize) -> Vec<u8> {
    [&inputs::log(seed, len)[..], b"\n"].concat()
}

/// Stores `text` as a stream's next sealed segment.
fn seal(sandbox: &Sandbox, stream: &str, text: &[u8]) {
    sandbox.pipe(stream, text);
    sandbox.seal(stream);
}

/// What `grep --stats` says.
fn stats(sandbox: &Sandbox, arguments: &[&str]) -> String {
    sandbox.run(&[&["grep", "--stats"], arguments].concat()).stderr
}

/// Whether a search for an absent word decodes nothing.
fn is_indexed(sandbox: &Sandbox, source: &str) -> bool {
    stats(sandbox, &["unobtainium", source]).contains("skipped, 0 B decoded")
}
