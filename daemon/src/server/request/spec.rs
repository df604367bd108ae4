//! The codec that a client asks for.

use bitwell_client::wire::Refusal;
use bitwell_host::Spec;

use crate::server::daemon::Daemon;
use crate::server::task::blocking;

/// Reads a client's codec spec. That starts a worker if the codec is contained, so it takes turns.
pub async fn client_spec(text: &str, limit: u64, daemon: &Daemon) -> Result<Spec, Refusal> {
    let (_slot, text, rules) =
        (daemon.spec_slots.acquire().await, text.to_owned(), daemon.context.rules());
    let spec =
        blocking(move || rules.registry.spec(&text)?.within(limit, "the daemon's `memory_limit`"));
    spec.await.map_err(Refusal::refused)
}
