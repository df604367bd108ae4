//! What happens to a segment after rotation: sealing, shipping, and in the end deletion.

mod hook;
mod resealing;
mod retention;
mod sealing;
mod shipping;
mod step;
mod upload;

use std::sync::Arc;

pub use hook::raise_descriptor_limit;
pub use resealing::Resealing;
pub use retention::enforce_retention;

use super::context::Context;
use super::stream::Stream;
use step::retry_with_backoff;

/// Starts a stream's maintenance, which ends with the stream.
pub fn start(stream: &Arc<Stream>, context: &Context) {
    let stream = Arc::clone(stream);
    context.file_tasks.spawn(async move {
        let history = sealing::SealingState::default();
        tokio::join!(
            retry_with_backoff(
                &stream,
                &stream.sealing_due,
                |it| &mut it.is_sealing_failing,
                || sealing::seal_next(&stream, &history)
            ),
            retry_with_backoff(
                &stream,
                &stream.shipping_due,
                |it| &mut it.is_shipping_failing,
                || shipping::ship_next(&stream)
            ),
        );
    });
}
