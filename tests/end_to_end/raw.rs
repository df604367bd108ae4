//! A client that sends whatever bytes a test likes.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use bitwell_client::wire::{self, kind};
use bitwell_tests::{PATIENCE, Sandbox};

pub struct RawClient {
    pub socket: UnixStream,
}

impl RawClient {
    pub fn connect(sandbox: &Sandbox) -> Self {
        let socket = UnixStream::connect(sandbox.socket()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { socket }
    }

    /// Sends a request whose fields are separated by spaces.
    pub fn requesting(sandbox: &Sandbox, kind: u8, fields: &str) -> Self {
        let mut client = Self::connect(sandbox);
        // A daemon at a limit may have hung up already.
        let _ = client.socket.write_all(
            &[&wire::PREAMBLE[..], &wire::frame(kind, fields.replace(' ', "\n").as_bytes())]
                .concat(),
        );
        client
    }

    /// Sends a `WRITE` request, which must be accepted.
    #[track_caller]
    pub fn writing(sandbox: &Sandbox, fields: &str) -> Self {
        let mut client = Self::requesting(sandbox, kind::WRITE, fields);
        client.expect(kind::READY);
        client
    }

    pub fn send(&mut self, kind: u8, body: &[u8]) {
        self.socket.write_all(&wire::frame(kind, body)).unwrap();
    }

    /// The body of the next frame of this kind. Only notices and acknowledgements may come first.
    #[track_caller]
    pub fn expect(&mut self, expected: u8) -> Vec<u8> {
        loop {
            let mut header = [0; wire::HEADER_LEN];
            self.socket.read_exact(&mut header).unwrap();
            let (kind, len) = wire::parse_header(header).unwrap();
            let mut body = vec![0; len];
            self.socket.read_exact(&mut body).unwrap();
            if kind == expected {
                return body;
            }
            assert!(
                [kind::NOTICE, kind::ACK].contains(&kind),
                "got '{}': {}",
                kind as char,
                body.escape_ascii()
            );
        }
    }

    /// Requires an `ERROR` frame that holds `text`.
    #[track_caller]
    pub fn expect_error(&mut self, text: &str) {
        let body = String::from_utf8(self.expect(kind::ERROR)).unwrap();
        assert!(body.contains(text), "no {text:?} in {body:?}");
    }

    /// Sends text, and waits until `total` bytes are acknowledged.
    #[track_caller]
    pub fn store(&mut self, text: &str, total: u64) {
        self.send(kind::DATA, text.as_bytes());
        self.send(kind::FLUSH, &[]);
        while self.expect(kind::ACK) != total.to_le_bytes() {}
    }
}
