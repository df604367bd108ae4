//! A connection to a `stream` listener.

use bitwell_client::StreamName;
use bitwell_config::{Framing, ListenerKind};
use tokio::sync::watch;

use super::batcher::Batcher;
use super::framing::Splitter;
use crate::server::memory::PartialLine;
use crate::server::rules::{Credentials, ListenerRule, has_priority};
use crate::server::socket::{Connection, share_thread, with_scratch};
use crate::server::stream::StreamHandle;
use crate::server::task::sleep_until;

pub(super) async fn serve(connection: Connection, rule: watch::Receiver<ListenerRule>) {
    connection.serve(read_messages(&connection, rule)).await;
}

async fn read_messages(
    Connection { peer, daemon, .. }: &Connection,
    mut rule: watch::Receiver<ListenerRule>,
) {
    let current = rule.borrow_and_update().clone();
    let ListenerKind::Stream(framing) = current.kind else { return };
    let (batcher, part) =
        (Batcher::new(daemon, &current), PartialLine::new(&daemon.context.partial_lines));
    let splitter = Splitter::new(framing);
    let mut reader = MessageReader {
        batcher,
        rule: current,
        tagged: None,
        had_priority: false,
        sender: &peer.credentials,
        splitter,
        part,
        target: None,
        is_mid_message: false,
    };
    if !reader.rule.route.goes_by_tag() && reader.choose_target(&[]).is_none() {
        return;
    }
    loop {
        tokio::select! {
            biased;
            () = peer.readable() => {}
            () = sleep_until(reader.part.deadline()) => {
                reader.pass_on(&[], false);
                reader.batcher.deliver();
                continue;
            }
        }
        if rule.has_changed().unwrap_or(false) {
            (reader.rule, reader.tagged) = (rule.borrow_and_update().clone(), None);
        }
        let fixed = reader.target.as_ref().filter(|_| !reader.rule.route.goes_by_tag());
        let room = reader.batcher.room(fixed, || peer.has_hung_up()).await;
        let len = with_scratch(|scratch| {
            peer.read_now(&mut scratch[..room]).map(|bytes| reader.take(bytes))
        });
        if len == Some(0) && (reader.is_mid_message || !reader.part.bytes().is_empty()) {
            reader.pass_on(&[], true);
        }
        reader.batcher.deliver();
        if len == Some(0) {
            break;
        }
        share_thread(len.unwrap_or(0)).await;
    }
    reader.target.iter().for_each(|target| target.stream.flush_wanted.notify_one());
    // The connection counts against the limits until its text has found room.
    reader.batcher.room(None, || peer.has_hung_up()).await;
}

struct MessageReader<'a> {
    batcher: Batcher,
    rule: ListenerRule,
    /// The stream that the latest header named, and whether it had a priority.
    tagged: Option<StreamName>,
    had_priority: bool,
    sender: &'a Credentials,
    splitter: Splitter,
    /// The start of the current message.
    part: PartialLine,
    /// The stream of the latest message, unless that was refused.
    target: Option<StreamHandle>,
    /// Whether some of the current message has been passed on.
    is_mid_message: bool,
}

impl MessageReader<'_> {
    /// Takes what one read gave, and returns its length.
    fn take(&mut self, mut bytes: &[u8]) -> usize {
        let (len, framing) = (bytes.len(), self.splitter.framing());
        while let Some(fragment) = self.splitter.next(&mut bytes, !self.rule.route.goes_by_tag()) {
            match fragment.is_last {
                true => self.pass_on(&fragment.bytes, true),
                false => self.part.push(&fragment.bytes),
            }
        }
        if self.splitter.framing() != framing {
            let stream = &self.rule.route.usual;
            self.batcher.daemon.note_refusal(format_args!("`octet-count` for a connection to `{stream}` that sends no counts; it is read as lines"));
        }
        if !self.part.settle() {
            self.pass_on(&[], false);
        }
        len
    }

    fn choose_target(&mut self, start: &[u8]) -> Option<&StreamHandle> {
        let tagged = self.rule.route.by_tag(start);
        // A message of several lines has its header only on the first.
        let goes_on = self.splitter.framing() == Framing::Newline
            && !has_priority(start)
            && (self.had_priority || tagged.is_none());
        if !goes_on {
            (self.tagged, self.had_priority) = (tagged, has_priority(start));
        }
        self.target = self.batcher.target(self.tagged.as_ref(), &self.rule, self.sender);
        self.target.as_ref()
    }

    /// Passes on what is held of the current message, and `more`.
    fn pass_on(&mut self, more: &[u8], is_last: bool) {
        let mut held = if self.part.bytes().is_empty() { Vec::new() } else { self.part.take_all() };
        let mut more = more;
        if !self.is_mid_message {
            if self.rule.route.goes_by_tag() && !held.is_empty() {
                held.extend_from_slice(std::mem::take(&mut more));
            }
            self.choose_target(if held.is_empty() { more } else { &held });
        }
        self.target.iter().for_each(|target| self.batcher.add(target, [&held, more], is_last));
        self.is_mid_message = !is_last;
    }
}
