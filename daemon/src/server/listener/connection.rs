//! A connection to a `stream` listener.

use bitwell_config::ListenerKind;
use tokio::sync::watch;

use super::dispatch::Dispatch;
use super::{Route, Splitter};
use crate::server::accounts::Credentials;
use crate::server::admission::Guest;
use crate::server::part_line::PartLine;
use crate::server::peer::{share_thread, with_scratch};
use crate::server::reach;
use crate::server::rules::ListenerRule;
use crate::server::stream::StreamHandle;

pub(super) async fn serve(guest: Guest, rule: watch::Receiver<ListenerRule>) {
    guest.attend(relay(&guest, rule)).await;
}

async fn relay(Guest { peer, daemon, .. }: &Guest, mut rule: watch::Receiver<ListenerRule>) {
    let ListenerRule { kind: ListenerKind::Stream(framing), route, .. } =
        rule.borrow_and_update().clone()
    else {
        return;
    };
    let (dispatch, part) = (Dispatch::new(daemon), PartLine::new(&daemon.memory.part_lines));
    let splitter = Splitter::new(framing);
    let mut relay = Relay {
        dispatch,
        route,
        sender: &peer.credentials,
        splitter,
        part,
        target: None,
        is_mid_message: false,
    };
    if !relay.route.goes_by_tag() && relay.aim(&[]).is_none() {
        return;
    }
    loop {
        tokio::select! {
            biased;
            () = peer.readable() => {}
            () = reach(relay.part.deadline()) => {
                relay.pass_on(&[], false);
                relay.dispatch.deliver();
                continue;
            }
        }
        if rule.has_changed().unwrap_or(false) {
            relay.route = rule.borrow_and_update().route.clone();
        }
        let mut room = relay.dispatch.room().await;
        if let Some(target) = relay.target.as_ref().filter(|_| !relay.route.goes_by_tag()) {
            room = target.stream.room().await;
        }
        let len = with_scratch(|scratch| {
            peer.read_now(&mut scratch[..room]).map(|bytes| relay.take(bytes))
        });
        if len == Some(0) && (relay.is_mid_message || !relay.part.bytes().is_empty()) {
            relay.pass_on(&[], true);
        }
        relay.dispatch.deliver();
        if len == Some(0) {
            break;
        }
        share_thread(len.unwrap_or(0)).await;
    }
    relay.target.iter().for_each(|target| target.stream.flush_wanted.notify_one());
    // The connection keeps its seat until its text has found room.
    relay.dispatch.room().await;
}

struct Relay<'a> {
    dispatch: Dispatch,
    route: Route,
    sender: &'a Credentials,
    splitter: Splitter,
    /// The start of the current message.
    part: PartLine,
    /// The stream of the latest message, unless that was refused.
    target: Option<StreamHandle>,
    /// Whether some of the current message has been passed on.
    is_mid_message: bool,
}

impl Relay<'_> {
    /// Takes what one read gave, and returns its length.
    fn take(&mut self, mut bytes: &[u8]) -> usize {
        let (len, framing) = (bytes.len(), self.splitter.framing());
        while let Some(fragment) = self.splitter.next(&mut bytes, !self.route.goes_by_tag()) {
            match fragment.is_last {
                true => self.pass_on(&fragment.bytes, true),
                false => self.part.push(&fragment.bytes),
            }
        }
        if self.splitter.framing() != framing {
            let stream = &self.route.usual;
            self.dispatch.daemon.note_refusal(format_args!("`octet-count` for a connection to `{stream}` that sends no counts; it is read as lines"));
        }
        if !self.part.settle() {
            self.pass_on(&[], false);
        }
        len
    }

    fn aim(&mut self, start: &[u8]) -> Option<&StreamHandle> {
        self.target = self.dispatch.target(start, &self.route, self.sender);
        self.target.as_ref()
    }

    /// Passes on what is held of the current message, and `more`.
    fn pass_on(&mut self, more: &[u8], is_last: bool) {
        let mut held = if self.part.bytes().is_empty() { Vec::new() } else { self.part.take_all() };
        let mut more = more;
        if !self.is_mid_message {
            if self.route.goes_by_tag() && !held.is_empty() {
                held.extend_from_slice(std::mem::take(&mut more));
            }
            self.aim(if held.is_empty() { more } else { &held });
        }
        self.target.iter().for_each(|target| self.dispatch.add(target, [&held, more], is_last));
        self.is_mid_message = !is_last;
    }
}
