//! Turning a store's errors into messages that name the cause and hold no secret.

use std::error::Error as _;
use std::io::{self, ErrorKind};

use object_store::Error;

/// A server's text is cut at this many characters.
const LONGEST_DETAIL: usize = 200;
/// A shorter value would be found in ordinary words.
const SHORTEST_SECRET: usize = 6;

/// A refusal's body may repeat the request, token and all. So only its code and message are kept.
pub(crate) fn explain(error: &Error, bucket: &str, secrets: &[String]) -> io::Error {
    let mut text = error.to_string();
    let root = std::iter::successors(error.source(), |&cause| cause.source()).last();
    let mut root = root.map_or_else(|| text.clone(), ToString::to_string);
    for secret in secrets.iter().filter(|secret| secret.len() >= SHORTEST_SECRET) {
        (text, root) = (text.replace(secret, "(secret)"), root.replace(secret, "(secret)"));
    }
    let element = |name: &str| text.split_once(&format!("<{name}>"))?.1.split('<').next();
    let detail = match (element("Code"), element("Message")) {
        (Some(code), Some(message)) => format!("{code}: {message}"),
        (Some(code), None) => code.to_owned(),
        _ => root.split('<').next().unwrap_or_default().trim_end_matches([' ', ':']).to_owned(),
    };
    let detail: String =
        detail.chars().filter(|it| !it.is_control()).take(LONGEST_DETAIL).collect();
    let is_refusal =
        matches!(error, Error::PermissionDenied { .. } | Error::Unauthenticated { .. })
            || text.contains("403 Forbidden");
    let (kind, message) = match error {
        _ if element("Code") == Some("NoSuchBucket") => {
            (ErrorKind::AddrNotAvailable, format!("the bucket `{bucket}` does not exist"))
        }
        _ if is_refusal => (
            ErrorKind::PermissionDenied,
            format!("the bucket `{bucket}` refused access ({detail})"),
        ),
        Error::NotFound { path, .. } => {
            (ErrorKind::NotFound, format!("s3://{bucket}/{path} does not exist"))
        }
        Error::AlreadyExists { path, .. } | Error::Precondition { path, .. } => {
            (ErrorKind::AlreadyExists, format!("s3://{bucket}/{path} is not as it was"))
        }
        _ => (ErrorKind::Other, format!("a request to the bucket `{bucket}` failed ({detail})")),
    };
    io::Error::new(kind, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_keeps_its_code_and_loses_whatever_else_the_server_repeats() {
        let body = "403 Forbidden: <Error><Code>InvalidToken</Code><Message>key KEY123 is bad</Message>\
                    <Token-0>fetched-token</Token-0></Error>";
        let error = explain(
            &Error::Generic { store: "S3", source: body.into() },
            "logs",
            &["KEY123".into()],
        );
        assert_eq!(
            error.to_string(),
            "the bucket `logs` refused access (InvalidToken: key (secret) is bad)"
        );
    }
}
