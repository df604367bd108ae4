//! The config file: its types, its parsing and which settings a stream gets.
//!
//! Values that only the daemon can check, such as codec specs and user names, keep their line in
//! a [`Located`], so that those errors point into the file too.

mod encoding;
mod error;
mod listener;
mod settings;
mod shipping;
mod stream;
mod suggest;
mod table;
pub mod units;

pub use error::{ConfigError, Located};
pub use listener::{Framing, Listener, ListenerKind, TAG_PLACEHOLDER};
pub use settings::{Config, SocketAccess};
pub use shipping::ShipFormat;
pub use stream::{DEFAULT_CODEC, OnFull, RUN_SIZES, Rule, StreamSettings};
pub use suggest::suggestion;

/// Every key, by the table that it belongs in: the top level, stream settings, and listeners.
pub const KEYS: [&[&str]; 3] = [settings::KEYS, stream::KEYS, listener::KEYS];
