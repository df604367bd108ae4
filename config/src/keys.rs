//! The keys of each kind of table.

pub(crate) const TOP_LEVEL: &[&str] = &[
    "socket",
    "socket_mode",
    "socket_group",
    "data_dir",
    "max_disk",
    "memory_limit",
    "max_streams",
    "max_streams_per_user",
    "max_connections",
    "max_connections_per_user",
    "handshake_timeout",
    "plugin_dirs",
    "trusted_codecs",
    "codec_timeout",
    "metrics_listen",
    "host",
    "instance_credentials",
];

pub(crate) const STREAM: &[&str] = &[
    "codec",
    "seal_codec",
    "flush_interval",
    "flush_size",
    "run_size",
    "fsync",
    "on_full",
    "rotate_size",
    "rotate_every",
    "keep_for",
    "keep_size",
    "parity",
    "index",
    "time_precision",
    "on_seal",
    "on_seal_timeout",
    "ship_to",
    "ship_format",
    "allow_users",
    "allow_groups",
    "read_group",
];

pub(crate) const LISTENER: &[&str] =
    &["path", "kind", "stream", "framing", "mode", "group", "max_streams"];

/// Every key, by the table that it belongs in: the top level, stream settings, and listeners.
pub const KEYS: [&[&str]; 3] = [TOP_LEVEL, STREAM, LISTENER];
