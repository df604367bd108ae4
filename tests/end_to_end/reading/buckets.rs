//! Reading in place, from MinIO and from a share.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use bitwell_archive::store::{Access, Sequence};
use bitwell_bucket::{Connection, Content, Destination};
use bitwell_testkit::inputs;
use bitwell_tests::{Guard, HttpFault, Minio, Outcome, Sandbox, eventually};
use serde_json::Value;

use super::fixture::{policy, reseal, seal, write};

struct Fleet {
    sandbox: Sandbox,
    url: String,
    variables: Vec<(String, String)>,
    destination: Destination,
}

impl Fleet {
    fn at(sandbox: Sandbox, url: &str, variables: Vec<(String, String)>) -> Self {
        let connection = Connection::from_variables(variables.clone());
        let destination = Destination::open(&url.parse().unwrap(), &connection).unwrap();
        Self { sandbox, url: url.to_owned(), variables, destination }
    }

    fn in_bucket(minio: &Minio) -> Self {
        Self::at(Sandbox::default(), "s3://logs/fleet", minio.variables())
    }

    fn put(&self, stem: &str, extension: &str, file: &str) {
        let content = Content::new(File::open(self.sandbox.path(file)).unwrap()).unwrap();
        self.destination.store(stem, extension, &content, Access::default()).unwrap();
    }

    /// Ships each text as a segment of `HOST/STREAM`, under the names that the daemon gives.
    /// Returns their size.
    fn ship(&self, stream: &str, generation: u8, texts: &[(i64, impl AsRef<[u8]>)]) -> usize {
        let local = format!("{}-{generation}", stream.replace('/', "-"));
        let pieces: Vec<_> = texts
            .iter()
            .flat_map(|(second, text)| [(*second, text.as_ref()), (*second, b"")])
            .collect();
        let folder = write(&self.sandbox.path("local"), &local, &policy("lzss", 1 << 20), &pieces);
        let ship = |number| {
            seal(&folder, Sequence(number), "zstd:level=1");
            let file = format!("local/{local}/{number:010}.bwl");
            self.put(&format!("{stream}/G{generation}-{number:010}"), "bwl", &file);
            self.sandbox.read(&file).len()
        };
        (1..=texts.len() as u64).map(ship).sum()
    }

    /// A command in which `@` stands for the fleet's URL.
    fn command(&self, line: &str) -> std::process::Command {
        let line = line.replace('@', &self.url);
        let mut command = self.sandbox.command(&line.split(' ').collect::<Vec<_>>());
        command.envs(self.variables.clone());
        command
    }

    fn run(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line), b"")
    }
}

fn read_with_every_command(fleet: &Fleet) {
    fleet.ship("one/app", 1, &[(0, "a\n"), (2, "c\n")]);
    fleet.ship("two/app", 1, &[(1, "b\n")]);
    fleet.ship("two/db", 1, &[(9, "other\n")]);
    // The stream was made again, and one of its segments was shipped again after resealing.
    fleet.ship("two/app", 2, &[(3, "d".repeat(999) + "\n"), (4, "e\n".to_owned())]);
    let again = bitwell_archive::store::Folder::of(
        &fleet.sandbox.path("local"),
        &"two-app-2".parse().unwrap(),
    );
    reseal(&again, Sequence(1), "huffman");
    fleet.put("two/app/G2-0000000001", "bwl", "local/two-app-2/0000000001.bwl");

    assert_eq!(fleet.run("cat --merge @/*/app").text().replace("dd", ""), "a\nb\nc\nd\ne\n");
    assert_eq!(fleet.run("grep -n ^[ce] @/*/app").text(), "one/app:2:c\ntwo/app:3:e\n");
    assert_eq!(
        fleet.run("tail -1 @/{one,two}/a*").text(),
        "==> one/app <==\nc\n\n==> two/app <==\ne\n"
    );
    assert_eq!(fleet.run("cat --since 2026-03-01T00:00:08Z @").text(), "other\n");
    let line: Value = fleet.run("cat --json @/two/db").json();
    assert_eq!([&line["host"], &line["stream"], &line["line"]], ["two", "db", "other"]);
    let rows = fleet.run("ls --json @").json();
    let row = |row: &Value| {
        format!("{}/{} {}", row["host"], row["stream"], row["segments"]).replace('"', "")
    };
    assert_eq!(
        Vec::from_iter(rows.as_array().unwrap().iter().map(row)),
        ["one/app 2", "two/app 3", "two/db 1"]
    );
    assert_eq!(fleet.run("verify -v @").stderr.matches("sound").count(), 3);
    assert_eq!(fleet.run("cat @/one/app/*02-*.bwl").text(), "c\n");
    fleet.run("cat @/*/absent").fails_with("there is no stream or archive there");

    let mut packed = [0; 100];
    let len = zstd_safe::compress(&mut packed[..], b"plain\n", 1).unwrap();
    fleet.sandbox.write("text.zst", &packed[..len]);
    fleet.put("three/app/G1-0000000001", "zst", "text.zst");
    assert_eq!(fleet.run("grep plain @/*/app").text(), "three/app:plain\n");
}

#[test]
fn every_command_reads_a_share_across_hosts() {
    let sandbox = Sandbox::default();
    let url = format!("file://{}", sandbox.path("share").display());
    read_with_every_command(&Fleet::at(sandbox, &url, Vec::new()));
}

#[test]
fn every_command_reads_a_bucket_across_hosts_and_tail_follows_it() {
    let Some(minio) = Minio::start() else { return };
    let fleet = Fleet::in_bucket(&minio);
    read_with_every_command(&fleet);
    let object = &minio.objects("fleet/two/db")[0];
    assert_eq!(fleet.run(&format!("cat @/two/db/{object}")).text(), "other\n");

    let seen = File::create(fleet.sandbox.path("seen")).unwrap();
    let _tail = Guard::spawn(fleet.command("tail -f @/two/db").stdout(seen));
    eventually("tail has begun", || fleet.sandbox.read("seen") == b"other\n");
    fleet.ship("two/db", 2, &[(10, "later\n")]);
    eventually("tail goes on", || fleet.sandbox.read("seen") == b"other\nlater\n");
}

#[test]
fn a_search_fetches_little_in_few_requests_and_several_at_once() {
    let Some(minio) = Minio::start() else { return };
    let fleet = Fleet::in_bucket(&minio);
    let texts: Vec<_> = (0..3)
        .map(|hour| (hour * 3600, [&inputs::log(hour as u64, 400_000)[..], b"\n"].concat()))
        .collect();
    let stored: usize =
        ["one/app", "two/app"].map(|stream| fleet.ship(stream, 1, &texts)).iter().sum();
    let fetched = |line: &str| {
        minio.proxy.take_requests();
        assert_eq!(fleet.run(line).stderr, "");
        let requests =
            minio.proxy.take_requests().into_iter().filter(|request| request.line.contains(".bwl"));
        requests.fold((0, 0), |(count, len), request| (count + 1, len + request.answer_len))
    };
    let (requests, len) = fetched("grep unobtainium @/*/app");
    assert!(
        requests <= 2 * 6 && len * 100 <= stored * 15,
        "{requests} requests for {len} of {stored} bytes"
    );
    assert_eq!(fetched("cat --since 2026-03-02 @/*/app").0, 6);
    assert_eq!(fetched("cat @/*/app").0, 2 * 6);

    // No request for an object is answered, and yet five are made: for the first stream's
    // segments, and for two of the next stream's.
    let waiting = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&waiting);
    minio.proxy.inject(move |line| match line.contains(".bwl") {
        true => (counter.fetch_add(1, SeqCst), HttpFault::Hang).1,
        false => HttpFault::None,
    });
    let _grep = Guard::spawn(&mut fleet.command("grep unobtainium @/*/app"));
    eventually("five are asked for", || waiting.load(SeqCst) >= 5);
    let mut asked: Vec<_> =
        minio.proxy.take_requests().into_iter().map(|request| request.line).collect();
    let count = asked.len();
    asked.sort();
    asked.dedup();
    assert_eq!(asked.len(), count, "a request timed out and was repeated");
}

#[test]
fn each_failure_has_its_own_message_and_brief_ones_are_retried() {
    let Some(minio) = Minio::start() else { return };
    let fleet = Fleet::in_bucket(&minio);
    fleet.ship("one/app", 1, &[(0, "a\n")]);
    fleet.ship("two/app", 1, &[(1, "b\n")]);
    fleet.run("cat s3://absent/*/app").fails_with("the bucket `absent` does not exist");
    let with = |name, value| Outcome::of(fleet.command("ls @").env(name, value), b"");
    with("AWS_SECRET_ACCESS_KEY", "wrong-secret").fails_with("refused access");
    with("AWS_SECRET_ACCESS_KEY", "").fails_with("AWS_SECRET_ACCESS_KEY is not");

    let mut faults =
        [HttpFault::Status(503), HttpFault::None, HttpFault::CutAnswer, HttpFault::None]
            .into_iter();
    minio.proxy.inject(move |line| {
        faults.next().filter(|_| line.contains(".bwl")).unwrap_or(HttpFault::None)
    });
    assert_eq!(fleet.run("cat @/one/app").text(), "a\n");
    for refused in ["one/app/", "one%2Fapp"] {
        minio.proxy.inject(move |line| {
            if line.contains(refused) { HttpFault::Status(403) } else { HttpFault::None }
        });
        let partly = fleet.run("cat @/*/app");
        assert_eq!(partly.stdout, b"b\n");
        partly.fails_with("refused access");
    }
    minio.proxy.inject(|_| HttpFault::None);

    let mut damaged = fleet.sandbox.read("local/one-app-1/0000000001.bwl");
    damaged[20] ^= 1;
    fleet.sandbox.write("damaged", damaged);
    fleet.put("three/app/G1-0000000001", "bwl", "damaged");
    let partly = fleet.run("cat @/*/app");
    assert!(
        partly.stdout == b"a\nb\n" && partly.stderr.contains("s3://logs/fleet/three/app/G1-"),
        "{partly:?}"
    );
    partly.fails_with("damaged between bytes");
}

#[test]
fn a_stream_of_more_than_a_thousand_objects_is_listed_to_its_end() {
    let Some(minio) = Minio::start() else { return };
    let fleet = Fleet::in_bucket(&minio);
    // They sort before the one segment, which is thus on the second page of the listing.
    fleet.sandbox.write("empty", "");
    fleet.put("one/app/A", "txt", "empty");
    minio.multiply(&format!("fleet/one/app/{}", minio.objects("fleet/one/app")[0]), 1000);
    fleet.ship("one/app", 1, &[(0, "found\n")]);
    minio.proxy.take_requests();
    assert_eq!(fleet.run("cat @/one/app").text(), "found\n");
    assert_eq!(
        minio.proxy.take_requests().iter().filter(|it| it.line.contains("list-type")).count(),
        2
    );
}
