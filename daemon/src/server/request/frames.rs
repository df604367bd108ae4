//! Frames that several kinds of request send.

use bitwell_client::wire::{self, kind};

/// A `NOTICE` frame, with its text made safe to print.
pub fn notice_frame(text: &str) -> Vec<u8> {
    wire::frame(kind::NOTICE, wire::plain_text(text).as_bytes())
}
