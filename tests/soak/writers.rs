//! Each kind of writer. They write until the round is over, and then see their text stored.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use bitwell_tests::{Guard, eventually};
use fastrand::Rng;

use crate::model::Ledger;
use crate::resources::assert_small;
use crate::round::Round;
use crate::streams::{SYSLOG_SOCKET, Stream, WriterKind};

struct Writer<'a> {
    round: &'a Round<'a>,
    stream: &'a Stream,
    ledger: &'a Ledger,
    random: Rng,
}

pub fn write(kind: WriterKind, round: &Round, stream: &Stream, ledger: &Ledger, random: Rng) {
    let writer = Writer { round, stream, ledger, random };
    match kind {
        WriterKind::Client => writer.client(),
        WriterKind::Pipe => writer.through_stdin(&["pipe", "--wait", stream.name]),
        WriterKind::Run => writer.through_stdin(&["run", stream.name, "--", "cat"]),
        WriterKind::Syslog => writer.syslog(),
        WriterKind::Import => writer.import(),
        WriterKind::Follow => writer.follow(),
    }
}

impl Writer<'_> {
    /// Sends a few lines after a pause, and says whether the round goes on.
    fn send(&mut self, send: impl FnOnce(&str)) -> bool {
        let goes_on = self.round.pause(&mut self.random, 100);
        self.ledger.send(self.random.usize(1..40), send);
        goes_on
    }

    fn spawn(&self, arguments: &[&str]) -> Guard {
        let mut command = self.round.command(arguments);
        command.stdout(self.round.messages()).stderr(self.round.messages());
        Guard::spawn(command.stdin(Stdio::piped()))
    }

    fn client(mut self) {
        let writer = self.round.sandbox.client().connect_waiting(self.stream.name).unwrap();
        let send = |text: &str| writer.send(text.as_bytes()).unwrap();
        while (0..self.random.u8(1..=8)).all(|_| self.send(send)) {
            writer.sync().unwrap();
            self.ledger.acknowledge_all();
        }
        writer.finish().unwrap();
        self.ledger.acknowledge_all();
    }

    /// `pipe` and `run` acknowledge by their exit status, so now and then one ends.
    fn through_stdin(mut self, arguments: &[&str]) {
        let mut goes_on = true;
        while goes_on {
            let mut client = self.spawn(arguments);
            let mut input = client.0.stdin.take().unwrap();
            while goes_on && self.random.u8(..200) > 0 {
                goes_on = self.send(|text| input.write_all(text.as_bytes()).unwrap());
            }
            assert_small(arguments[0], &client.0);
            drop(input);
            assert!(client.0.wait().unwrap().success(), "{arguments:?} has failed");
            self.ledger.acknowledge_all();
        }
    }

    /// Like any syslog client, it tries again only if the kernel refuses a message.
    fn syslog(mut self) {
        let (socket, path) =
            (UnixDatagram::unbound().unwrap(), self.round.sandbox.path(SYSLOG_SOCKET));
        socket.set_write_timeout(Some(Duration::from_secs(1))).unwrap();
        let prefix = self.stream.prefix();
        let send = |line: &str| {
            let message = format!("{prefix}{line}");
            eventually("a datagram is taken", || socket.send_to(message.as_bytes(), &path).is_ok());
        };
        while self.send(|text| text.lines().for_each(send)) {}
    }

    /// Imports a log's files again after each rotation, and is often killed on the way.
    fn import(mut self) {
        let mut log = RotatedLog::new(&self.round.sandbox.path("import"));
        loop {
            let goes_on = self.round.pause(&mut self.random, 1000);
            if self.random.bool() {
                log.rotate();
            }
            self.ledger.send(self.random.usize(1..600), |text| log.append(text));
            let mut arguments = vec!["import", self.stream.name];
            arguments.extend(log.files.iter().map(String::as_str));
            while self.random.bool() {
                let _killed = self.spawn(&arguments);
                self.round.pause(&mut self.random, 60);
                self.round.tally.add("kills of import", 1);
            }
            // It fails at once if it finds no daemon.
            eventually("an import succeeds", || self.spawn(&arguments).0.wait().unwrap().success());
            self.ledger.acknowledge_all();
            if !goes_on {
                return;
            }
        }
    }

    /// The follower is killed now and then, and the log is rotated whether it runs or not.
    fn follow(mut self) {
        let mut log = RotatedLog::new(&self.round.sandbox.path("follow"));
        let (name, path) = (self.stream.name, log.files[0].clone());
        let arguments = ["follow", name, &path];
        let last_line = |writer: &Self| writer.round.sandbox.run(&["tail", "-n", "1", name]).stdout;
        let mut follower = Some(self.spawn(&arguments));
        // Files that were rotated before its first text was stored are `import`'s business.
        self.send(|text| log.append(text));
        eventually("the follower begins", || !last_line(&self).is_empty());
        while self.send(|text| log.append(text)) {
            match self.random.u8(..60) {
                0..2 => log.rotate(),
                2 => self.round.tally.add("kills of follow", follower.take().into_iter().count()),
                3..9 => _ = follower.get_or_insert_with(|| self.spawn(&arguments)),
                _ => {}
            }
        }
        let follower = follower.unwrap_or_else(|| self.spawn(&arguments));
        let last = self.ledger.id.text(self.ledger.begun() - 1..self.ledger.begun());
        eventually("the follower catches up", || last_line(&self) == last.as_bytes());
        self.ledger.acknowledge_all();
        assert_small("follow", &follower.0);
    }
}

/// A log that is rotated as by logrotate with `dateext`, `compress` and `delaycompress`.
struct RotatedLog {
    /// The live file, and then the rotated ones, oldest first.
    files: Vec<String>,
    live: File,
}

impl RotatedLog {
    fn new(folder: &Path) -> Self {
        let _ = fs::remove_dir_all(folder);
        fs::create_dir(folder).unwrap();
        let path = folder.join("app.log").into_os_string().into_string().unwrap();
        Self { live: File::create(&path).unwrap(), files: vec![path] }
    }

    fn append(&mut self, text: &str) {
        self.live.write_all(text.as_bytes()).unwrap();
    }

    fn rotate(&mut self) {
        if let [_, .., previous] = &mut self.files[..] {
            assert!(Command::new("gzip").arg(&*previous).status().unwrap().success());
            previous.push_str(".gz");
        }
        let day = jiff::civil::date(2026, 1, 1) + jiff::Span::new().days(self.files.len() as i64);
        let rotated = format!("{}-{}", self.files[0], day.strftime("%Y%m%d"));
        fs::rename(&self.files[0], &rotated).unwrap();
        self.live = File::create(&self.files[0]).unwrap();
        self.files.push(rotated);
    }
}
