//! Bytes from a socket.

use bitwell::server::listener::{Route, Splitter};
use bitwell::server::request::{Deframer, Part};
use bitwell_client::wire::{self, Fields, Refusal};
use bitwell_config::Framing;

/// Frames read the same however the socket cuts them, and fields make a sound answer.
pub fn wire(data: &[u8]) {
    let read = |step: usize| {
        let (mut deframer, mut text, mut marks) = (Deframer::default(), Vec::new(), Vec::new());
        for mut slice in data.chunks(step) {
            loop {
                match deframer.next(&mut slice) {
                    Ok(None) => break,
                    Ok(Some(Part::Data(bytes))) => text.extend_from_slice(bytes),
                    Ok(Some(mark)) => marks.push((text.len(), mark == Part::End)),
                    Err(garbled) => return (text, marks, Some(garbled)),
                }
            }
        }
        (text, marks, None)
    };
    assert_eq!(read(usize::MAX), read(1 + data.len() % 7));

    if let Ok(fields) = Fields::parse(data.to_vec()) {
        let _ = (
            fields.number("offset"),
            fields.get("stream").map(str::parse::<bitwell_client::StreamName>),
        );
        let answer = Refusal::from_fields(&fields).frame();
        assert!(wire::parse_header(*answer.first_chunk().unwrap()).is_ok());
        assert_eq!(
            answer[wire::HEADER_LEN..].iter().filter(|byte| byte.is_ascii_control()).count(),
            2
        );
    }
}

/// Messages read the same however the socket cuts them, and no tag leaves its route's names.
pub fn listener(data: &[u8]) {
    for framing in [Framing::Newline, Framing::Nul, Framing::OctetCount] {
        let read = |step: usize| {
            let (mut splitter, mut text, mut ends) =
                (Splitter::new(framing), Vec::new(), Vec::new());
            for mut slice in data.chunks(step) {
                while let Some(fragment) = splitter.next(&mut slice, false) {
                    text.extend_from_slice(&fragment.bytes);
                    ends.extend(fragment.is_last.then_some(text.len()));
                }
            }
            (text, ends)
        };
        let whole = read(usize::MAX);
        assert_eq!(whole, read(1 + data.len() % 7));
        assert!(framing != Framing::Newline || whole.0 == data);
    }
    if let Some(name) = Route::new("sys-{tag}").unwrap().by_tag(data) {
        assert!(name.as_str().starts_with("sys-") && !name.as_str().contains('/'));
    }
}
