//! Sends a program's `tracing` events to the stream `app`.
//!
//! With the `log` crate, give the writer to a logger instead, as in env_logger's
//! `Target::Pipe(Box::new(writer))`.

use std::sync::Arc;

fn main() -> Result<(), bitwell_client::Error> {
    let writer = Arc::new(bitwell_client::Writer::connect("app")?);
    tracing_subscriber::fmt().with_writer(Arc::clone(&writer)).init();

    for order in 1..=3 {
        tracing::info!(order, "shipped");
    }

    // The subscriber keeps the writer for ever, so wait here until the events are on disk.
    writer.sync()
}
