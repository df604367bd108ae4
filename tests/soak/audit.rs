//! The end of a round, when nothing is on its way any more and every answer must be exact.

use std::fs;

use bitwell_tests::{Outcome, eventually};
use fastrand::Rng;

use crate::model::Model;
use crate::readers::{Place, Reader, Search};
use crate::round::Round;
use crate::streams::{KEEP_SIZE, Loss};

/// The stream that `tail -f` prints all through a round.
pub const TAILED: &str = "shared";
const SEARCHES: usize = 3;

pub fn check(round: &Round, random: &mut Rng) {
    await_upkeep(round);
    for model in &round.models {
        let due = model.acknowledged();
        let mut texts = Vec::new();
        for place in
            [Place::Local].into_iter().chain(model.stream.ship_format.map(|_| Place::Bucket))
        {
            let reader = Reader { round, model, place };
            // Only retention can still make a read fail.
            let cat = || std::iter::repeat_with(|| reader.cat(&due)).flatten().next().unwrap();
            let scan = cat();
            let draw = |_| Search::draw(&reader, &scan, random).run(&reader);
            let (searches, after): (Vec<_>, _) = ((0..SEARCHES).filter_map(draw).collect(), cat());
            searches.iter().for_each(|found| found.assert_agrees(&reader, &scan, &after));
            if place == Place::Local {
                round.tally.add("lines counted in gaps", scan.dropped);
            }
            texts.push(scan.text);
        }
        if let [local, shipped] = &texts[..] {
            let is_same =
                shipped == local || model.stream.has_retention() && shipped.ends_with(local);
            assert!(is_same, "{}: the bucket holds other text", model.stream.name);
        }
        if model.stream.name == TAILED {
            eventually("`tail -f` has printed the stream", || {
                round.sandbox.read("tail.out") == texts[0].as_bytes()
            });
        }
        if !model.stream.has_retention() {
            round.sandbox.run(&["verify", model.stream.name]).bytes();
            check_parity(round, model, random);
        }
        if model.stream.ship_format.is_some() {
            Outcome::of(&mut round.command(&["verify", &round.url(model)]), b"").bytes();
        }
        round.tally.add("acknowledged lines", due.len());
        round.tally.add("segments shipped", round.shipped(model));
    }
    round.models.iter().for_each(|model| await_retention(round, model));
}

/// Waits until every stream's text is in segments that are sealed and shipped.
fn await_upkeep(round: &Round) {
    let listener = round.listener();
    if let Some(last) =
        listener.acknowledged().last().filter(|it| it.number + 1 == round.syslog().begun())
    {
        let tail = || round.sandbox.run(&["tail", "-n", "1", listener.stream.name]).text();
        eventually("the last datagram is stored", || tail().ends_with(&format!("{last}\n")));
    }
    round.sandbox.run(&["rotate"]).bytes();
    let is_in_transit = |name: &String| {
        [".closed.bwl", ".sealing", ".unshipped"].iter().any(|end| name.ends_with(end))
    };
    let in_transit = || {
        let files = round.models.iter().flat_map(|model| round.sandbox.files(model.stream.name));
        Vec::from_iter(files.filter(is_in_transit))
    };
    // This work has a low priority, so on a busy machine it need only keep moving.
    while let waiting @ [_, ..] = &in_transit()[..] {
        eventually(&format!("{waiting:?} are sealed and shipped"), || in_transit() != waiting);
    }
}

/// A limit must also take what exceeds it.
fn await_retention(round: &Round, Model { stream, .. }: &Model) {
    let listed = |field: &str| {
        round.sandbox.run(&["ls", "--json", stream.name]).json()[0][field].as_u64().unwrap()
    };
    match stream.loss {
        Loss::KeepFor => eventually("`keep_for` has taken all text", || listed("bytes_in") == 0),
        Loss::KeepSize => {
            eventually("`keep_size` holds", || listed("bytes_out") <= KEEP_SIZE as u64)
        }
        Loss::None | Loss::InFlight | Loss::Dropped => {}
    }
}

/// Flips a bit in a sealed segment. If that has parity, `repair` must restore it.
fn check_parity(round: &Round, model: &Model, random: &mut Rng) {
    let name = model.stream.name;
    let mut sealed = round.sandbox.files(name);
    sealed.retain(|file| file.ends_with(".bwl") && !file.contains("live"));
    let sound = round.sandbox.read(&format!("data/{name}/{}", random.choice(sealed).unwrap()));
    let mut damaged = sound.clone();
    damaged[random.usize(..sound.len())] ^= 1 << random.u8(..8);
    let copy = round.sandbox.write("damaged.bwl", damaged);
    let outcome = round.sandbox.run(&["repair", "./damaged.bwl"]);
    if !outcome.stderr.contains("no parity") {
        assert!(
            fs::read(copy).unwrap() == sound,
            "{name}: a flipped bit is not repaired: {}",
            outcome.stderr
        );
        round.tally.add("segments repaired", 1);
    }
}

pub fn remove_streams(round: &Round) {
    // The daemon may not have noticed yet that a writer has gone.
    eventually("the streams are removed", || {
        round.sandbox.run(&["rm", "*"]);
        round.models.iter().all(|model| round.sandbox.files(model.stream.name).is_empty())
    });
    round.minio.proxy.take_requests();
}
