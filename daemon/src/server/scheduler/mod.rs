//! Who gets model memory, backlog room and a worker.
//!
//! [`Scheduler`] is a state machine: it does no I/O, and it is handed the time. `runtime` connects
//! it to the daemon's tasks and threads, and `simulation` drives it through seeded schedules.

mod backlog;
mod leases;
mod model_cache;
mod runtime;
mod shares;
#[cfg(test)]
mod simulation;
mod work;

pub use backlog::{Resumability, piece_cost};
pub use runtime::{Lease, Preemption, SharedScheduler};
pub use shares::{COMMIT_BUFFERS, MemoryShares, SEALING_BUFFERS};
pub use work::{Resource, StreamId, Work};
