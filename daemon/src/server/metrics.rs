//! The counters in Prometheus's format, over HTTP.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, MetricEncoder, text};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge};
use prometheus_client::metrics::{counter::ConstCounter, gauge::ConstGauge};
use prometheus_client::registry::Registry;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

use super::daemon::Daemon;
use super::stats::{DaemonStats, StreamStats};
use super::task::blocking;

const MAX_SCRAPES: usize = 16;
const MAX_REQUEST: u64 = 16 << 10;
const SCRAPE_TIMEOUT: Duration = Duration::from_secs(5);
const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// A metric's name, help, type and value.
type Metric<T> = (&'static str, &'static str, MetricType, fn(&T) -> u64);

const OF_DAEMON: [Metric<DaemonStats>; 8] = [
    ("connections", "Open connections.", Gauge, |all| all.connections),
    ("streams", "Streams.", Gauge, |all| all.streams.len() as u64),
    ("refusals", "Connections, requests and messages turned away.", Counter, |all| all.refusals),
    ("memory_reserved_bytes", "Memory set aside for codecs and queues.", Gauge, |all| {
        all.memory_reserved
    }),
    ("memory_limit_bytes", "The memory limit.", Gauge, |all| all.memory_limit),
    ("disk_bytes", "The size of all streams.", Gauge, |all| all.disk_bytes),
    ("max_disk_bytes", "The limit on that, or 0.", Gauge, |all| all.max_disk.unwrap_or(0)),
    ("dropped_log_lines", "Lines of the daemon's own log that were dropped.", Counter, |all| {
        all.dropped_log_lines
    }),
];

const OF_STREAM: [Metric<StreamStats>; 13] = [
    ("stream_in_bytes", "Text stored.", Counter, |it| it.bytes_in),
    ("stream_out_bytes", "Bytes written to live segments.", Counter, |it| it.bytes_out),
    ("stream_writers", "Connections that write.", Gauge, |it| it.writers),
    ("stream_backlog_bytes", "Memory taken by text not yet stored.", Gauge, |it| it.backlog),
    ("stream_stalled", "1 if the last write failed.", Gauge, |it| it.stalled.into()),
    ("stream_dropped_lines", "Lines dropped on a full disk.", Counter, |it| it.dropped_lines),
    ("stream_dropped_bytes", "Bytes dropped on a full disk.", Counter, |it| it.dropped_bytes),
    ("stream_truncated_datagrams", "Datagrams cut short.", Counter, |it| it.truncated_datagrams),
    ("stream_errors", "Failures of writing, codecs, sealing and on_seal.", Counter, |it| it.errors),
    ("stream_codec_failures", "Failures of codecs.", Counter, |it| it.codec_failures),
    ("stream_disk_bytes", "The size of its segments.", Gauge, |it| it.disk_bytes),
    ("stream_unshipped_segments", "Sealed segments that await shipping.", Gauge, |it| {
        it.unshipped_segments
    }),
    ("stream_unshipped_age_seconds", "How long the oldest of those has waited.", Gauge, |it| {
        it.unshipped_age_seconds
    }),
];

fn put(kind: MetricType, value: u64, encoder: MetricEncoder) -> std::fmt::Result {
    match kind {
        Counter => ConstCounter::new(value).encode(encoder),
        _ => ConstGauge::new(value as i64).encode(encoder),
    }
}

impl Collector for DaemonStats {
    fn encode(&self, mut encoder: DescriptorEncoder) -> std::fmt::Result {
        for (name, help, kind, value) in OF_DAEMON {
            put(kind, value(self), encoder.encode_descriptor(name, help, None, kind)?)?;
        }
        for (name, help, kind, value) in OF_STREAM {
            let mut family = encoder.encode_descriptor(name, help, None, kind)?;
            for stream in &self.streams {
                put(
                    kind,
                    value(stream),
                    family.encode_family(&[("stream", stream.stream.as_str())])?,
                )?;
            }
        }
        let help = "1 for the state that it is in, and what it waits for.";
        let mut family = encoder.encode_descriptor("stream_state", help, None, Gauge)?;
        for StreamStats { stream, state, waiting_for, .. } in &self.streams {
            let waiting_for = waiting_for.as_deref().unwrap_or_default();
            let labels = [("stream", &**stream), ("state", state), ("waiting_for", waiting_for)];
            put(Gauge, 1, family.encode_family(&labels)?)?;
        }
        Ok(())
    }
}

/// Serves scrapes until it is dropped.
pub struct MetricsServer {
    pub address: SocketAddr,
    task: AbortHandle,
}

impl MetricsServer {
    pub async fn start(address: SocketAddr, daemon: &Arc<Daemon>) -> io::Result<Self> {
        let listener = TcpListener::bind(address).await?;
        tracing::info!("metrics are at http://{}/metrics", listener.local_addr()?);
        Ok(Self {
            address,
            task: tokio::spawn(accept(listener, Arc::clone(daemon))).abort_handle(),
        })
    }
}

impl Drop for MetricsServer {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn accept(listener: TcpListener, daemon: Arc<Daemon>) {
    let mut scrapes = JoinSet::new();
    loop {
        if scrapes.len() >= MAX_SCRAPES {
            scrapes.join_next().await;
        }
        match listener.accept().await {
            Ok((socket, _)) => {
                _ = scrapes.spawn(timeout(SCRAPE_TIMEOUT, answer(socket, Arc::clone(&daemon))))
            }
            Err(_) => sleep(SCRAPE_TIMEOUT / 10).await,
        }
    }
}

async fn answer(mut socket: TcpStream, daemon: Arc<Daemon>) -> io::Result<()> {
    let mut lines = BufReader::new((&mut socket).take(MAX_REQUEST)).lines();
    let request = lines.next_line().await?.unwrap_or_default();
    while lines.next_line().await?.is_some_and(|header| !header.is_empty()) {}
    let (status, body) = match request.split([' ', '?']).take(2).collect::<Vec<_>>()[..] {
        ["GET" | "HEAD", "/metrics" | "/"] => {
            ("200 OK", blocking(move || render(daemon.stats())).await)
        }
        _ => ("404 Not Found", "try GET /metrics\n".to_owned()),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {CONTENT_TYPE}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    socket.write_all(head.as_bytes()).await?;
    socket.write_all(if request.starts_with("HEAD ") { b"" } else { body.as_bytes() }).await
}

fn render(stats: DaemonStats) -> String {
    let (mut registry, mut body) = (Registry::with_prefix("bitwell"), String::new());
    registry.register_collector(Box::new(stats));
    text::encode(&mut body, &registry).expect("writing to a string cannot fail");
    body
}
