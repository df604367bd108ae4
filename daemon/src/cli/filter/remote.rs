//! `--daemon`: the input goes out over the socket while the result comes back.

use std::io::{self, ErrorKind, Read};
use std::sync::{Arc, mpsc};

use anyhow::{Context, Result};
use bitwell_client::Connection;
use bitwell_client::wire::{Fields, kind};

use super::files::Job;
use crate::cli::daemon::admin::{receive_answer, request};
use crate::cli::places::Places;
use crate::cli::write::destination::READ_SIZE;

pub fn convert(job: Job, places: &Places, kind: u8, fields: &Fields) -> Result<()> {
    let connection = Arc::new(request(places, kind, fields)?);
    let (report, failure) = mpsc::channel();
    let (sending, input) = (Arc::clone(&connection), job.input);
    // It is not joined, since it may wait for input long after the daemon has refused.
    std::thread::spawn(move || {
        if let Err(error) = send(input, &sending) {
            let _ = report.send(error);
            sending.hang_up();
        }
    });
    let received = receive_answer(&connection, job.output);
    connection.hang_up();
    failure.try_recv().map_or(received, |error| Err(error).context("cannot read"))
}

/// Fails only if the input does. What became of a broken connection, the answer tells.
fn send(mut input: impl Read, connection: &Connection) -> io::Result<()> {
    let mut buffer = vec![0; READ_SIZE];
    loop {
        let len = match input.read(&mut buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            result => result?,
        };
        if connection.send(if len == 0 { kind::END } else { kind::DATA }, &buffer[..len]).is_err()
            || len == 0
        {
            return Ok(());
        }
    }
}
