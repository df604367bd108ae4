//! Keeping the follower's streams connected.

use std::time::{Duration, Instant};

use bitwell_client::batch::Header;
use bitwell_client::{BatchWriter, Error, backoff};

use super::{Follower, GATHERING, TICK};
use crate::cli::output::warn;
use crate::cli::write::follow::context::Context;
use crate::cli::write::signals::GRACE;

const HANDSHAKE: Duration = Duration::from_secs(2);
/// How long a stream that the daemon has refused is left alone.
const REFUSAL_PAUSE: Duration = Duration::from_secs(10);

impl Follower {
    /// Connects where needed, sends what is queued, and takes in acknowledgements.
    pub(super) fn exchange(&mut self) {
        let now = Instant::now();
        for (name, stream) in &mut self.streams {
            let must_connect = stream.must_connect();
            let not_before = stream.retry_at.max(self.outage.as_ref().map(|it| it.0));
            if must_connect
                && (not_before.is_some_and(|at| now < at)
                    || self.watcher.is_stopping(Duration::ZERO))
            {
                continue;
            }
            let result = match &mut stream.writer {
                Some(writer) => writer.exchange(HANDSHAKE),
                None => BatchWriter::connect(&self.options, name.clone(), HANDSHAKE)
                    .map(|it| stream.writer = Some(it)),
            };
            match result {
                Ok(()) if must_connect => (self.outage, stream.retry_at) = (None, None),
                Ok(()) => {}
                Err(Error::Conflict) => {
                    let Some(writer) = &mut stream.writer.take() else { continue };
                    let (settings, watcher, open, matched, held) = (
                        &self.settings,
                        &mut self.watcher,
                        &mut self.open,
                        &self.matched,
                        &mut stream.held,
                    );
                    let mut cx = Context {
                        settings,
                        watcher,
                        writer,
                        held,
                        open,
                        matched,
                        is_shared: true,
                        window: 0,
                    };
                    self.logs
                        .values_mut()
                        .filter(|log| log.stream == *name)
                        .for_each(|log| log.reset(&mut cx));
                    stream.retry_at = Some(now + TICK);
                }
                Err(Error::Refused(refusal)) => {
                    if must_connect
                        && std::mem::replace(&mut stream.last_error, refusal.to_string())
                            != stream.last_error
                    {
                        warn(format_args!("{name}: {refusal}"));
                    }
                    let is_busy = refusal.code == bitwell_client::Code::Busy;
                    (self.outage, stream.retry_at) =
                        (None, Some(now + if is_busy { TICK } else { REFUSAL_PAUSE }));
                    stream.is_refused = !is_busy;
                }
                Err(error) => {
                    if self.outage.is_none() && must_connect {
                        warn(format_args!("{error}; the files wait until the daemon is there"));
                    }
                    if must_connect {
                        let (at, pauses) =
                            self.outage.get_or_insert_with(|| (now, Box::new(backoff::pauses())));
                        *at = Instant::now() + pauses.next().unwrap_or(TICK);
                    }
                }
            }
        }
        // No stream has needed the daemon since the pause ended.
        self.outage.take_if(|outage| outage.0 <= now);
    }

    /// Has what was sent stored. Whatever is not, the next run reads again.
    pub(super) fn stop(&mut self) {
        let mut writers: Vec<_> = self
            .streams
            .values_mut()
            .filter_map(|it| it.writer.as_mut())
            .filter(|it| it.is_connected() && it.queued_len() > 0)
            .collect();
        writers
            .iter_mut()
            .for_each(|it| it.push(Header { flush: true, ..Header::default() }, Vec::new(), &[]));
        let started = Instant::now();
        while !writers.is_empty() && started.elapsed() < GRACE {
            writers.retain_mut(|it| it.exchange(Duration::ZERO).is_ok() && it.queued_len() > 0);
            std::thread::sleep(GATHERING);
        }
    }
}
