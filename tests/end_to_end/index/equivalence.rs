//! Every search gives with the index what it gives without.

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bitwell::plugin::Registry;
use bitwell_archive::format::Clock;
use bitwell_archive::store::{Access, FileKind, Folder, Piece, Policy, Sealing, StreamWriter};
use bitwell_archive::{Millis, ReadOptions};
use bitwell_tests::Sandbox;
use fastrand::Rng;

use super::log;

/// A log in which most lines repeat each other's words, and a few have something of their own.
fn varied_log(random: &mut Rng) -> String {
    let mut text = String::new();
    for line in String::from_utf8_lossy(&log(random.u64(..), 60_000)).lines() {
        let letters: Vec<_> = "abdeiknorstuKS\u{212A}\u{17F}é".chars().collect();
        let extra = match random.u8(..24) {
            0 | 1 => {
                (0..random.usize(5..16)).map(|_| letters[random.usize(..letters.len())]).collect()
            }
            2 => format!("{:x}", random.u128(..) >> random.u32(..96)),
            3 => std::net::Ipv4Addr::from(random.u32(..)).to_string(),
            4 => random.u64(..).to_string(),
            _ => String::new(),
        };
        text += &format!("{line} {extra}\n");
    }
    text
}

/// Where the lines end that have something of their own.
fn rare_ends(text: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memchr_iter(b'\n', text).filter(|&end| text[end - 1] != b' ')
}

/// Stores `text` in blocks, runs and segments that often end inside a rare token, most of them sealed with an index.
/// Returns the offsets at which segments end.
fn store(sandbox: &Sandbox, text: &[u8], random: &mut Rng) -> Vec<usize> {
    let registry = Registry::linked();
    let folder = Folder::of(&sandbox.path("data"), &"app".parse().unwrap());
    std::fs::create_dir_all(sandbox.path("data")).unwrap();
    let spec = registry.spec(["lzss", "huffman"][random.usize(..2)]).unwrap();
    let clock = Clock { tick: 1, span: 1000 };
    let policy = Policy {
        spec,
        clock,
        run_size: 6000,
        rotate_size: None,
        fsync: false,
        access: Access::default(),
    };
    let (mut writer, mut model) = (StreamWriter::open(folder.clone(), Millis(0)).unwrap(), None);
    let (mut done, mut ends) = (0, Vec::new());
    while done < text.len() {
        let least = done + random.usize(20..3000);
        let line_end = rare_ends(text).find(|&end| end > least);
        let end =
            line_end.map_or(text.len(), |end| if random.u8(..3) > 0 { end + 1 } else { end - 4 });
        let arrival = Millis(done as i64);
        let mut pieces = VecDeque::from([Piece {
            origin: None,
            arrival,
            text: text[done..end].to_vec().into(),
        }]);
        writer.append(&mut pieces, &mut model, &policy, arrival).unwrap();
        done = end;
        if random.u8(..6) == 0 || done == text.len() && random.bool() {
            writer.rotate(&policy, arrival).unwrap();
            ends.push(done);
        }
    }
    for sequence in folder.files_of(FileKind::Closed).unwrap() {
        let sealing = Sealing {
            reading: ReadOptions::new(&registry),
            spec: None,
            run_size: 6000,
            parity: if random.u8(..4) == 0 { 300 } else { 0 },
            index: random.u8(..6) > 0,
            time_precision: Duration::from_secs(1),
            ships: false,
            access: policy.access,
            cancelled: &AtomicBool::new(false),
            reserve: &|_| Ok(Box::new(())),
        };
        assert_eq!(sealing.seal(&folder, sequence).unwrap().warning, None);
    }
    ends
}

/// Up to a line's worth of `text` from about `start`, which may be in the middle of any token.
fn needle_at(text: &str, start: usize, random: &mut Rng) -> String {
    let rest = &text[text.floor_char_boundary(start)..];
    rest.chars().take(random.usize(6..40)).take_while(|&it| it != '\n').collect()
}

#[test]
fn no_search_is_changed_by_the_index() {
    let (mut searches, mut helped) = (0, 0);
    for seed in 0..6 {
        let (sandbox, random) = (Sandbox::default(), &mut Rng::with_seed(seed));
        let mut text = varied_log(random);
        text.truncate(text.floor_char_boundary(text.len() - random.usize(..2) * 9));
        let ends = store(&sandbox, text.as_bytes(), random);
        sandbox.run(&["verify", "app"]).bytes();
        let rare: Vec<_> = rare_ends(text.as_bytes()).collect();
        for _ in 0..30 {
            let [first, second] = [(); 2].map(|()| {
                let rare_end = *random.choice(&rare).unwrap();
                let edge = [
                    random.usize(..text.len()),
                    rare_end,
                    rare_end,
                    *random.choice(&ends).unwrap_or(&0),
                ];
                needle_at(
                    &text,
                    edge[random.usize(..4)].saturating_sub(random.usize(4..20)),
                    random,
                )
            });
            let escaped = |needle: &str| needle.replace(|it: char| it.is_ascii_punctuation(), ".");
            let patterns = match random.u8(..6) {
                0 => vec!["-F".into(), format!("--regexp={first}"), format!("--regexp={second}")],
                1 => vec!["-Fi".into(), format!("--regexp={}", first.to_uppercase())],
                2 => vec![
                    "-Fi".into(),
                    format!("--regexp={}", first.replace('k', "\u{212A}").replace('s', "\u{17F}")),
                ],
                3 => vec![format!("--regexp=({}|{})+.?", escaped(&first), escaped(&second))],
                _ => vec!["-F".into(), format!("--regexp={first}")],
            };
            let flags = [
                "-n",
                "-c",
                "-nb",
                "-w",
                "-nC2",
                "-B40",
                "-A40",
                "-m1",
                "--since=@30",
                "--merge",
                "-T2",
            ];
            let mut arguments = vec!["grep", "--stats", flags[random.usize(..flags.len())], "app"];
            arguments.extend(patterns.iter().map(String::as_str));
            let with = sandbox.run(&arguments);
            arguments.push("--no-index");
            let without = sandbox.run(&arguments);
            assert!(without.code < Some(2), "{arguments:?}: {}", without.stderr);
            assert!(
                (with.code, &with.stdout) == (without.code, &without.stdout),
                "seed {seed}: {arguments:?}"
            );
            (searches, helped) =
                (searches + 1, helped + u32::from(!with.stderr.contains("text: 0 B skipped")));
        }
    }
    assert!(helped * 3 > searches, "the index helped only {helped} of {searches} searches");
}
