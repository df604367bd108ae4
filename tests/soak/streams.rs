//! The streams, who writes them, and the config.

use std::fmt::Write;
use std::time::Duration;

use fastrand::Rng;

pub const SYSLOG_SOCKET: &str = "syslog.sock";
pub const KEEP_FOR: Duration = Duration::from_secs(3);
pub const KEEP_SIZE: usize = 32 << 10;

/// How lines get to the daemon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriterKind {
    Client,
    Pipe,
    Run,
    Syslog,
    Import,
    Follow,
}

/// Which lines a stream may lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    None,
    /// Those that a crash caught on their way, since a listener acknowledges nothing.
    InFlight,
    /// As many as its gaps count.
    Dropped,
    KeepFor,
    KeepSize,
}

#[derive(Debug)]
pub struct Stream {
    pub name: &'static str,
    pub writers: &'static [WriterKind],
    pub loss: Loss,
    /// Its `ship_format`, if it is shipped.
    pub ship_format: Option<&'static str>,
}

pub const STREAMS: [Stream; 8] = {
    use WriterKind::*;
    const BWL: Option<&str> = Some("bwl");
    [
        Stream {
            name: "shared",
            writers: &[Client, Client, Pipe, Run],
            loss: Loss::None,
            ship_format: BWL,
        },
        Stream { name: "run", writers: &[Run], loss: Loss::None, ship_format: Some("zstd") },
        Stream { name: "imported", writers: &[Import], loss: Loss::None, ship_format: BWL },
        Stream { name: "followed", writers: &[Follow], loss: Loss::None, ship_format: BWL },
        Stream { name: "syslog-app", writers: &[Syslog], loss: Loss::InFlight, ship_format: BWL },
        Stream { name: "dropping", writers: &[Client], loss: Loss::Dropped, ship_format: BWL },
        Stream { name: "keep-for", writers: &[Client], loss: Loss::KeepFor, ship_format: None },
        Stream { name: "keep-size", writers: &[Client], loss: Loss::KeepSize, ship_format: BWL },
    ]
};

impl Stream {
    /// What stands before each of its lines.
    pub fn prefix(&self) -> &'static str {
        if self.writers == [WriterKind::Syslog] { "<14>app: " } else { "" }
    }

    /// Whether its lines get the times that are written in them.
    pub fn has_own_times(&self) -> bool {
        matches!(self.writers, [WriterKind::Import | WriterKind::Follow])
    }

    pub fn has_retention(&self) -> bool {
        matches!(self.loss, Loss::KeepFor | Loss::KeepSize)
    }
}

/// Where a round's streams are in the bucket.
pub fn bucket_folder(round: usize) -> String {
    format!("round-{round}/soak")
}

/// A config that is drawn anew for each reload, but for what the model relies on.
pub fn config(round: usize, random: &mut Rng) -> String {
    let mut config = format!(
        "host = 'soak'\nmax_disk = '1GiB'\n\
         [[listener]]\npath = '{SYSLOG_SOCKET}'\nkind = 'datagram'\nstream = 'syslog-{{tag}}'\n"
    );
    for stream in &STREAMS {
        let mut set = |key: &str, values: &[&str]| {
            writeln!(config, "{key} = {}", random.choice(values).unwrap()).unwrap();
        };
        set("[[stream]]\nmatch", &[&format!("'{}'", stream.name)]);
        set("codec", &["'log'", "'log'", "'zstd'", "'lzss'"]);
        set("seal_codec", &["'off'", "'log'", "'cm:memory=16MiB'"]);
        set("flush_interval", &["'5ms'", "'50ms'", "'1s'"]);
        set("run_size", &["'8K'", "'32M'"]);
        set("rotate_every", &["'2s'", "'1d'"]);
        set("index", &["true", "true", "false"]);
        // `keep_for` waits for the latest time that a line may have.
        let precisions = ["'1ms'", "'1s'", "'1m'"];
        set("time_precision", &precisions[..if stream.loss == Loss::KeepFor { 2 } else { 3 }]);
        if stream.loss == Loss::KeepSize {
            set("rotate_size", &[&format!("'{}B'", KEEP_SIZE / 2)]);
        } else {
            set("rotate_size", &["'24K'", "'100K'"]);
            set("parity", &["'off'", "'3%'"]);
        }
        match stream.loss {
            Loss::Dropped => set("on_full", &["'drop'"]),
            Loss::KeepFor => set("keep_for", &[&format!("'{KEEP_FOR:?}'")]),
            Loss::KeepSize => set("keep_size", &[&format!("'{KEEP_SIZE}B'")]),
            Loss::None | Loss::InFlight => {}
        }
        if let Some(format) = stream.ship_format {
            set("ship_to", &[&format!("'s3://logs/round-{round}'")]);
            set("ship_format", &[&format!("'{format}'")]);
        }
    }
    config
}
