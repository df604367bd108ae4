//! Reaching a bucket: its server, its keys, its timeouts and its retries.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::{BackoffConfig, ClientOptions, RetryConfig};
use tokio::runtime::Runtime;

use crate::error;

/// The variable that allows instance credentials where no config is read.
const INSTANCE_VARIABLE: &str = "BITWELL_INSTANCE_CREDENTIALS";
const SECRETS: [&str; 3] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
/// A request fails after this long without an answer or a further byte. The time to send one part
/// of an upload counts, so it allows for a slow link.
const READ_TIMEOUT: Duration = Duration::from_secs(30);
/// Brief failures are retried within a call. Longer ones are the caller's to wait out.
const RETRIES: usize = 5;
const RETRY_TIME: Duration = Duration::from_secs(40);
const PAUSES: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(1));

/// How to reach buckets: the `AWS_` variables.
#[derive(Clone, Default)]
pub struct Connection {
    variables: Vec<(String, String)>,
    /// Whether keys may be asked of the cloud's metadata service, if the variables have none.
    pub instance_credentials: bool,
}

impl Connection {
    /// Takes the process's variables.
    pub fn from_environment() -> Self {
        let text = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
            name.into_string().ok().zip(value.into_string().ok())
        };
        Self::from_variables(std::env::vars_os().filter_map(text))
    }

    /// Takes these variables. One that is empty counts as unset.
    pub fn from_variables(variables: impl IntoIterator<Item = (String, String)>) -> Self {
        let mut connection = Self::default();
        for (name, value) in variables.into_iter().filter(|(_, value)| !value.is_empty()) {
            if name == INSTANCE_VARIABLE {
                connection.instance_credentials = ["1", "true"].contains(&&*value);
            } else if name.starts_with("AWS_") {
                connection.variables.push((name, value));
            }
        }
        connection
    }

    /// Fails if no request could be signed. It asks nobody.
    pub fn check(&self) -> io::Result<()> {
        let problem = match (self.get(SECRETS[0]), self.get(SECRETS[1])) {
            _ if self.endpoints().any(|url| url.contains('@')) => {
                "AWS_ENDPOINT_URL must not hold a user or a password"
            }
            _ if self
                .endpoints()
                .any(|url| !url.starts_with("http://") && !url.starts_with("https://")) =>
            {
                "AWS_ENDPOINT_URL must start with https:// or http://"
            }
            (Some(_), Some(_)) => return Ok(()),
            (Some(_), None) => "AWS_ACCESS_KEY_ID is set, but AWS_SECRET_ACCESS_KEY is not",
            (None, Some(_)) => "AWS_SECRET_ACCESS_KEY is set, but AWS_ACCESS_KEY_ID is not",
            (None, None) if self.instance_credentials => return Ok(()),
            (None, None) => {
                "there are no keys for the bucket: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
                 or BITWELL_INSTANCE_CREDENTIALS=1 to use the cloud machine's own"
            }
        };
        Err(io::Error::new(ErrorKind::InvalidInput, problem))
    }

    fn get(&self, wanted: &str) -> Option<&str> {
        self.variables.iter().rev().find(|(name, _)| name == wanted).map(|(_, value)| &**value)
    }

    fn endpoints(&self) -> impl Iterator<Item = &str> {
        let names = ["AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT"];
        names.into_iter().filter_map(|name| self.get(name))
    }
}

/// A client for one bucket. Its clones share their connections.
#[derive(Clone)]
pub struct Bucket(Arc<Shared>);

struct Shared {
    name: String,
    store: AmazonS3,
    secrets: Vec<String>,
    /// `None` only while it is dropped.
    runtime: Option<Runtime>,
}

impl Bucket {
    /// Makes the client. It sends no request yet.
    pub fn open(name: &str, connection: &Connection) -> io::Result<Self> {
        connection.check()?;
        // It fails only if there is a provider already.
        #[allow(
            deprecated,
            reason = "it lacks only post-quantum key exchange, which S3 does not require"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let options = ClientOptions::new()
            .with_allow_http(connection.endpoints().any(|url| url.starts_with("http://")))
            .with_timeout_disabled()
            .with_read_timeout(READ_TIMEOUT);
        let backoff = BackoffConfig { init_backoff: PAUSES.0, max_backoff: PAUSES.1, base: 2.0 };
        let retry = RetryConfig { backoff, max_retries: RETRIES, retry_timeout: RETRY_TIME };
        let mut builder = AmazonS3Builder::new().with_client_options(options).with_retry(retry);
        for (name, value) in &connection.variables {
            if let Ok(key) = name.to_lowercase().parse::<AmazonS3ConfigKey>() {
                builder = builder.with_config(key, value);
            }
        }
        let secrets: Vec<_> =
            SECRETS.iter().filter_map(|it| connection.get(it)).map(Into::into).collect();
        let store = builder.with_bucket_name(name).build();
        let store = store.map_err(|cause| error::explain(&cause, name, &secrets))?;
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        let runtime = runtime.worker_threads(2).thread_name("bucket").enable_all().build()?;
        Ok(Self(Arc::new(Shared { name: name.to_owned(), store, secrets, runtime: Some(runtime) })))
    }

    /// The bucket's name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub(crate) fn store(&self) -> &AmazonS3 {
        &self.0.store
    }

    pub(crate) fn runtime(&self) -> &Runtime {
        self.0.runtime.as_ref().expect("it is there until the last clone is dropped")
    }

    /// Waits for a request. The error is `NotFound` only for an object that does not exist.
    pub(crate) fn wait<T>(
        &self,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> io::Result<T> {
        let outcome = self.runtime().block_on(request);
        outcome.map_err(|cause| error::explain(&cause, &self.0.name, &self.0.secrets))
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // A plain drop waits for the runtime's threads, and panics if it happens in an async task.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
