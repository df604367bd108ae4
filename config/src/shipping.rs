//! The values that say where sealed segments are uploaded, and in what form.

/// The form in which a sealed segment is uploaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ShipFormat {
    /// The segment's own bytes.
    Bwl,
    /// The segment's text, compressed with zstd.
    Zstd,
}

/// Checks a `ship_to` URL, and returns it with its scheme in lower case. No error repeats the URL,
/// which may hold a secret.
pub(crate) fn parse_url(text: &str) -> Result<String, String> {
    let (scheme, rest) = text.split_once("://").unwrap_or_default();
    let scheme = scheme.to_lowercase();
    let problem = match scheme.as_str() {
        "s3" if rest.split('/').next().is_some_and(|bucket| bucket.contains([':', '@'])) => {
            "a bucket's name has no `:` or `@`; give keys in AWS_ACCESS_KEY_ID and \
             AWS_SECRET_ACCESS_KEY, and a server in AWS_ENDPOINT_URL"
        }
        "s3" if rest.is_empty() || rest.starts_with('/') => "the URL names no bucket",
        "file" if !rest.starts_with('/') => "a file URL has three slashes, as in file:///mnt/logs",
        "s3" | "file" if rest.contains('?') => "the URL takes no query after a `?`",
        "s3" | "file" => return Ok(format!("{scheme}://{rest}")),
        _ => "expected a URL such as \"s3://bucket/prefix\" or \"file:///mnt/logs\"",
    };
    Err(problem.to_owned())
}

/// Checks a `host`, which becomes one part of an object's path.
pub(crate) fn parse_host(text: &str) -> Result<String, String> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._@-".contains(&byte);
    match text.len() <= 253 && text.bytes().all(is_plain) && !text.starts_with('.') {
        true => Ok(text.to_owned()),
        false => Err(format!("{text:?} is not a host name: use only A-Z, a-z, 0-9 and . _ @ -")),
    }
}
