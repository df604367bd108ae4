//! Which codec a stream writes with.

use crate::server::rules::{Rules, StreamRule};
use bitwell_host::Spec;

#[derive(Default)]
pub(super) struct CodecFallback {
    /// What a writer asked for.
    pub asked: Option<Spec>,
    /// Codecs that have failed since the last reload. Only so many are remembered, since a
    /// client can ask for one spec after another.
    failed: Vec<Spec>,
}

const MAX_FAILED: usize = 16;

impl CodecFallback {
    /// The first choice that has not failed, or else the last resort.
    pub fn current<'a>(&'a self, rule: &'a StreamRule, rules: &'a Rules) -> &'a Spec {
        let asked = self.asked.iter().filter(|_| !rule.settings.codec_is_fixed);
        let mut choices = asked.chain([&rule.codec]).chain(&rules.fallbacks);
        choices
            .find(|spec| !self.failed.contains(spec))
            .or(rules.fallbacks.last())
            .unwrap_or(&rule.codec)
    }

    /// Sets a codec aside. Returns false if it had failed before, and so was the last resort.
    pub fn give_up_on(&mut self, spec: &Spec) -> bool {
        if self.failed.contains(spec) {
            return false;
        }
        if self.failed.len() == MAX_FAILED {
            self.failed.remove(0);
        }
        self.failed.push(spec.clone());
        true
    }
}
