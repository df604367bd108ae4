//! What a valid config does that would surprise its author.

use crate::error::{ConfigError, Located};
use crate::reachability::{Unreachable, unreachable};
use crate::{Config, Rule, hook};

impl Config {
    /// Every warning, in the file's order. This looks at the file system and at `PATH`.
    pub fn warnings(&self) -> Vec<ConfigError> {
        let mut warnings = self.findings.warnings.clone();
        warnings.extend(self.rule_warnings());
        let tables = self.rules.iter().map(|rule| (&rule.settings, &rule.key_lines));
        for (settings, lines) in tables.chain([(&self.defaults, &self.default_lines)]) {
            if let Some(line) = lines.get("on_seal")
                && let Some(problem) = hook::problem(&settings.on_seal)
            {
                warnings.push(Located::at(line, format!("`on_seal`: {problem}")));
            }
        }
        warnings.sort_by_key(|warning| warning.line);
        warnings.iter().map(|warning| self.error_at(warning, &warning.value)).collect()
    }

    /// The retention sizes that have plainly lost their unit, and so are off. A daemon may start
    /// with these, because one that does not start loses logs. Anything else refuses the config.
    pub fn ignored_limits(&self) -> impl Iterator<Item = ConfigError> {
        self.findings.ignored_limits.iter().map(|fault| self.error_at(fault, &fault.value))
    }

    fn rule_warnings(&self) -> impl Iterator<Item = Located<String>> {
        const NAMES: &str = "a name has only A-Z a-z 0-9 . _ @ - and a list is written {app,web}";
        let never = unreachable(self.rules.iter().map(Rule::glob));
        self.rules.iter().enumerate().filter_map(move |(index, rule)| {
            let problem = match never.iter().find(|(it, _)| *it == index) {
                Some((_, Unreachable::NoName)) => {
                    format!("never applies, because no stream name can match it; {NAMES}")
                }
                Some((_, Unreachable::Shadowed(earlier))) => {
                    let earlier = earlier.iter().map(|&index| self.rules[index].pattern());
                    let earlier = earlier
                        .map(|it| format!("{:?} on line {}", it.value, it.line.unwrap_or(0)));
                    format!(
                        "never applies, because its streams match {} first; only the first \
                         matching rule applies",
                        earlier.collect::<Vec<_>>().join(" or ")
                    )
                }
                None if rule.pattern().value.contains(char::is_whitespace) => {
                    format!("has a part with a space, which never applies; {NAMES}")
                }
                None => return None,
            };
            let Located { value, line } = rule.pattern();
            Some(Located { value: format!("the rule {value:?} {problem}"), line })
        })
    }
}
