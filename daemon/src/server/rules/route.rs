//! Which stream a listener's message goes to.

use std::net::Ipv6Addr;

use bitwell_client::{InvalidName, StreamName};
use bitwell_config::TAG_PLACEHOLDER;

/// Stands in for the tag of a message that has none, or whose own stream cannot be begun.
const UNTAGGED: &str = "untagged";
/// RFC 5424's limit. A longer tag is cut.
const LONGEST_TAG: usize = 48;
/// The tag is looked for in this much of a message.
const LONGEST_HEADER: usize = 512;

/// A listener's `stream`.
#[derive(Clone, Debug)]
pub struct Route {
    /// The stream for messages that have no other.
    pub usual: StreamName,
    template: Option<String>,
}

impl Route {
    /// Checks a name, which may hold the placeholder.
    pub fn new(template: &str) -> Result<Self, InvalidName> {
        let usual = template.replace(TAG_PLACEHOLDER, UNTAGGED).parse()?;
        Ok(Self {
            usual,
            template: template.contains(TAG_PLACEHOLDER).then(|| template.to_owned()),
        })
    }

    /// Whether messages may go to different streams.
    pub fn goes_by_tag(&self) -> bool {
        self.template.is_some()
    }

    /// The stream that a message's tag names. A character that a name may not have becomes `_`.
    pub fn by_tag(&self, message: &[u8]) -> Option<StreamName> {
        let template = self.template.as_ref()?;
        let spell = |&byte| if StreamName::allows(byte) { char::from(byte) } else { '_' };
        let tag: String = tag(message)?.iter().take(LONGEST_TAG).map(spell).collect();
        template.replace(TAG_PLACEHOLDER, &tag).parse().ok()
    }
}

fn priority_len(message: &[u8]) -> Option<usize> {
    let digits =
        message.strip_prefix(b"<")?.iter().take_while(|byte| byte.is_ascii_digit()).count();
    ((1..=3).contains(&digits) && message.get(digits + 1) == Some(&b'>')).then_some(digits + 2)
}

/// Whether a message starts with syslog's `<PRI>`.
pub fn has_priority(message: &[u8]) -> bool {
    priority_len(message).is_some()
}

/// The tag of `<PRI>1 TIME HOST TAG ...` (RFC 5424) or of `<PRI>TIME HOST TAG[PID]: ...`
/// (RFC 3164), in which senders leave out the host, the time or both, and the tag ends at `[` or `:`.
fn tag(message: &[u8]) -> Option<&[u8]> {
    let priority_len = priority_len(message);
    let header = &message[priority_len.unwrap_or(0)..message.len().min(LONGEST_HEADER)];
    let words: Vec<_> =
        header.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).take(5).collect();
    let is_time = |word: &[u8]| {
        word[0].is_ascii_digit() && word.iter().filter(|&&byte| byte == b':').count() >= 2
    };
    let candidates = match words[..] {
        [b"1", time, _, tag, ..] if time == b"-" || is_time(time) => {
            return Some(tag).filter(|tag| *tag != b"-");
        }
        [_, _, time, ..] if is_time(time) && words[0].len() == 3 => &words[3..],
        [time, ..] if is_time(time) => &words[1..words.len().min(3)],
        [_, ..] if priority_len.is_some() => &words[..1],
        _ => return None,
    };
    let is_address =
        |word: &[u8]| str::from_utf8(word).is_ok_and(|word| word.parse::<Ipv6Addr>().is_ok());
    let has_host = candidates.len() > 1 && is_address(candidates[0]);
    let tag = candidates[usize::from(has_host)..]
        .iter()
        .find_map(|word| Some(&word[..memchr::memchr2(b'[', b':', word)?]));
    tag.filter(|tag| !tag.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_senders_form_gives_its_tag() {
        let route = Route::new("sys-{tag}").unwrap();
        for (message, expected) in [
            ("<13>Mar  1 14:00:00 backup: done", Some("sys-backup")),
            ("<190>Mar 10 14:00:00 web1 nginx: GET /", Some("sys-nginx")),
            ("<22>Mar 10 14:00:00 postfix/smtpd[77]: connect", Some("sys-postfix_smtpd")),
            ("<13>1 2026-03-01T14:00:00Z web1 cron 12 - - job", Some("sys-cron")),
            ("<13>2026-03-01T14:00:00+01:00 web1 sshd[9]: hello", Some("sys-sshd")),
            ("<14>billing: paid\0", Some("sys-billing")),
            ("<13>Mar  1 14:00:00 ../../x: up", Some("sys-.._.._x")),
            ("<13>Mar  1 14:00:00 box cron[12] job ran", Some("sys-cron")),
            ("<13>Mar  1 14:00:00 worker[7] failed: no disk", Some("sys-worker")),
            ("<13>Mar  1 14:00:00 box app[5]:no space", Some("sys-app")),
            ("<13>Mar  1 14:00:00 db:error: no disk", Some("sys-db")),
            ("<13>Mar  1 14:00:00 fe80::1 named: up", Some("sys-named")),
            ("<b>bold: no priority", None),
            ("<13>1 - - - - - - nothing", None),
            ("<14>no tag here: really", None),
            ("warning: no priority", None),
            ("<13>Mar  1 14:00:00 x.bwl: a file's name", None),
            ("", None),
        ] {
            assert_eq!(
                route.by_tag(message.as_bytes()).as_ref().map(StreamName::as_str),
                expected,
                "{message}"
            );
        }
        assert_eq!(Route::new("{tag}").unwrap().by_tag(b"<1>..: up"), None);
    }
}
