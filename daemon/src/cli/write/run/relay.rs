//! Copying the command's output into the sink.

use std::fs::File;
use std::io::{self, PipeReader, Read};

use rustix::event::{PollFd, PollFlags, poll};

use super::sink::{Input, Sink};
use crate::cli::output::warn;
use crate::cli::write::destination::READ_SIZE;

/// Copies all that the command wrote, and says whether another process may yet write more.
pub fn copy(output: &File, command_ended: &PipeReader, sink: &Sink) -> bool {
    try_copy(output, command_ended, sink.input()).unwrap_or_else(|error| {
        warn(format_args!("cannot read the command's output: {error}"));
        false
    })
}

fn try_copy(mut output: &File, command_ended: &PipeReader, mut input: Input) -> io::Result<bool> {
    let mut buffer = vec![0; READ_SIZE];
    // Once the command has ended, this counts down what was then in the pipe.
    let mut left = None;
    loop {
        let mut ready =
            [PollFd::new(output, PollFlags::IN), PollFd::new(command_ended, PollFlags::IN)];
        rustix::io::retry_on_intr(|| poll(&mut ready, None))?;
        let [output_events, end_events] = ready.map(|it| it.revents());
        if !end_events.is_empty() && !output_events.contains(PollFlags::HUP) {
            let unread = rustix::io::ioctl_fionread(output)? as usize;
            if *left.get_or_insert(unread) == 0 {
                return Ok(true);
            }
        }
        let len = output.read(&mut buffer)?;
        if len == 0 {
            return Ok(false);
        }
        input.write(&buffer[..len]);
        left = left.map(|left| left.saturating_sub(len));
    }
}
