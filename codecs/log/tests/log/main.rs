//! The `log` codec through its public trait.

mod damage;
mod formats;
mod memory;
mod random_text;
mod round_trips;
mod sizes;
mod utf16;

use bitwell_codec_api::{Codec, Encoder, payload_room};
use bitwell_log::Log;
use bitwell_testkit::settings;

/// The options under which tables fill and start again soonest.
const LEAST_MEMORY: &str = "memory=1048576";

/// A fresh run, whose first block sets its direction.
fn start(options: &str) -> Log {
    Log::encoder(&settings::<Log>(options)).unwrap()
}

/// The payload of the run's next block.
fn encode(run: &mut Log, block: &[u8]) -> Vec<u8> {
    let mut payload = vec![0; payload_room(block.len())];
    let len = run.encode(block, &mut payload).unwrap();
    payload.truncate(len);
    payload
}
