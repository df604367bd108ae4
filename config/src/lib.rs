//! The config file: its types, its parsing and which settings a stream gets.
//!
//! Values that only the daemon can check, such as codec specs and user names, keep their line in
//! a [`Located`], so that those errors point into the file too.

mod access;
mod effective;
mod encoding;
mod error;
mod hook;
mod keys;
mod listener;
mod paths;
mod reachability;
mod settings;
mod shipping;
mod sizes;
mod stream;
mod suggest;
mod table;
pub mod units;
mod warnings;

pub use access::SocketAccess;
pub use effective::{EffectiveSetting, Origin, Value};
pub use error::{ConfigError, Located};
pub use keys::KEYS;
pub use listener::{Framing, Listener, ListenerKind, TAG_PLACEHOLDER};
pub use settings::Config;
pub use shipping::ShipFormat;
pub use stream::{DEFAULT_CODEC, OnFull, RUN_SIZES, Rule, StreamSettings};
pub use suggest::suggestion;
