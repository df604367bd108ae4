//! Running the commands on a page of the manual, as they are written.
//!
//! A block fenced as `sh` is one that a test runs. Commands that no test can run, such as those
//! that need root, are fenced as `console`.

use crate::{Outcome, Sandbox, repository};

/// Ends what a script left in the background, which would otherwise keep its output open.
const PROLOGUE: &str = "set -o pipefail\ntrap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT\n";

/// A Markdown page.
pub struct Guide {
    text: String,
}

impl Guide {
    /// Reads a page, given its path from the top of the source tree.
    #[track_caller]
    pub fn read(page: &str) -> Self {
        Self { text: std::fs::read_to_string(repository().join(page)).unwrap() }
    }

    /// The contents of the blocks that are fenced as `language`, in order.
    pub fn blocks(&self, language: &str) -> Vec<String> {
        let (mut blocks, mut lines) = (Vec::new(), self.text.lines());
        while let Some(tag) = lines.find_map(|line| line.strip_prefix("```")) {
            let body = lines.by_ref().take_while(|line| *line != "```");
            let block: String = body.flat_map(|line| [line, "\n"]).collect();
            if tag == language {
                blocks.push(block);
            }
        }
        blocks
    }

    /// Runs `blocks` in one shell, which stops at the first command that fails.
    #[track_caller]
    pub fn run(blocks: &[String], sandbox: &Sandbox) -> Outcome {
        assert!(!blocks.is_empty(), "there are no commands to run");
        Outcome::of(&mut sandbox.shell(&format!("{PROLOGUE}{}", blocks.concat())), b"")
    }
}
