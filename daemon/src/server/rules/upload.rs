//! A stream's `ship_to`, with the machine's name and keys.

use std::io;

use bitwell_bucket::{Connection, Location};
use bitwell_config::{Config, ShipFormat};

/// Where and how a stream's segments are uploaded.
#[derive(Clone)]
pub struct UploadRule {
    pub location: Location,
    pub host: String,
    pub format: ShipFormat,
    pub connection: Connection,
}

impl UploadRule {
    pub(super) fn new(url: &str, format: ShipFormat, config: &Config) -> io::Result<Self> {
        let mut connection = Connection::from_environment();
        connection.instance_credentials |= config.instance_credentials;
        let host = config.host.clone().unwrap_or_else(machine_name);
        Ok(Self { location: url.parse()?, host, format, connection })
    }

    /// What tells one destination from another. A new one gets all of a stream's segments.
    pub fn destination_id(&self) -> String {
        format!("{}/{}", self.location, self.host)
    }

    /// Why nothing could be uploaded, if that is known without trying.
    pub fn problem(&self) -> Option<String> {
        let error = self
            .connection
            .check()
            .err()
            .filter(|_| matches!(self.location, Location::S3 { .. }))?;
        Some(format!("nothing can be shipped to {}: {error}", self.location))
    }
}

/// The kernel's host name, as one part of a path.
fn machine_name() -> String {
    let name = rustix::system::uname().nodename().to_string_lossy().into_owned();
    let name = name.replace(|it: char| !it.is_ascii_alphanumeric() && !"._@-".contains(it), "_");
    Some(name.trim_start_matches('.'))
        .filter(|name| !name.is_empty())
        .unwrap_or("localhost")
        .to_owned()
}
