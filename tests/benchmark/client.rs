//! A writer with no thread and no resending, so that there can be thousands and none hides a fault.

use anyhow::Result;
use bitwell_client::wire::{Fields, kind};
use bitwell_client::{Connection, Error};
use bitwell_tests::{PATIENCE, Sandbox};

pub struct Client {
    connection: Connection,
    sent: u64,
    acknowledged: u64,
}

/// Makes a request of the sandbox's daemon.
pub fn request(sandbox: &Sandbox, kind: u8, fields: &Fields) -> Result<Connection, Error> {
    Ok(Connection::open(&[sandbox.socket()], kind, fields, PATIENCE)?.0)
}

impl Client {
    pub fn connect(sandbox: &Sandbox, stream: &str) -> Result<Self> {
        let connection = request(sandbox, kind::WRITE, &Fields::default().with("stream", stream))?;
        Ok(Self { connection, sent: 0, acknowledged: 0 })
    }

    pub fn send(&mut self, text: &[u8]) -> Result<()> {
        self.sent += text.len() as u64;
        Ok(self.connection.send(kind::DATA, text)?)
    }

    pub fn ask_for_flush(&self) -> Result<()> {
        Ok(self.connection.send(kind::FLUSH, &[])?)
    }

    /// Waits until all that was sent is acknowledged.
    pub fn await_storage(&mut self) -> Result<()> {
        while self.acknowledged < self.sent {
            if let (kind::ACK, offset) = self.connection.receive()? {
                self.acknowledged = u64::from_le_bytes(offset[..].try_into()?);
            }
        }
        Ok(())
    }

    /// Sends text, and waits until it is on disk.
    pub fn store(&mut self, text: &[u8]) -> Result<()> {
        self.send(text)?;
        self.ask_for_flush()?;
        self.await_storage()
    }
}
