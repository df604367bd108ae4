//! Damaged archives: no wrong byte, every loss named, and repair from parity.

use std::convert::Infallible;
use std::num::NonZeroUsize;
use std::path::Path;

use bitwell::archive::format::{Ending, MAGIC, Scanner};
use bitwell::archive::{Event, FileItem, PackOptions, ReadOptions, pack};
use bitwell::plugin::Registry;
use bitwell_testkit::inputs;
use bitwell_tests::Sandbox;

/// Three runs of small blocks.
fn sample(registry: &Registry) -> (Vec<u8>, Vec<u8>) {
    let (text, mut archive) = (inputs::log(1, 2500), Vec::new());
    let packing = PackOptions {
        run_size: 1024,
        flush_lines: NonZeroUsize::new(2),
        ..PackOptions::new(registry.spec("huffman").unwrap())
    };
    pack(&text[..], &mut archive, &packing).unwrap();
    (text, archive)
}

/// Reads an archive, in which all text must be right. Returns how much there was, and the faults.
fn read(archive: &[u8], ending: Ending, text: &[u8], registry: &Registry) -> (usize, Vec<String>) {
    let (mut len, mut faults) = (0, Vec::new());
    let items = FileItem::all_of(Scanner::new(archive, Path::new("sample"), ending));
    let Ok(()) = ReadOptions::new(registry).items(items, |event| {
        match event {
            Event::Text(part) => {
                assert!(text[part.offset as usize..].starts_with(&part.bytes));
                len += part.bytes.len();
            }
            other => faults.push(format!("{other:?}")),
        }
        Ok::<_, Infallible>(())
    });
    (len, faults)
}

#[test]
fn every_flipped_byte_is_reported_once_and_costs_at_most_its_run() {
    let registry = Registry::linked();
    let (text, archive) = sample(&registry);
    for (position, flip) in
        (0..archive.len()).flat_map(|position| [(position, 1 << (position % 8)), (position, 0xFF)])
    {
        let mut damaged = archive.clone();
        damaged[position] ^= flip;
        let (len, faults) = read(&damaged, Ending::Sealed, &text, &registry);
        assert!(
            faults.len() == 1 && len + 1024 >= text.len(),
            "byte {position}: {len} bytes, {faults:?}"
        );
    }
}

#[test]
fn every_truncation_is_an_error_unless_the_segment_is_live() {
    let registry = Registry::linked();
    let (text, archive) = sample(&registry);
    for len in 0..archive.len() {
        let (sealed_len, faults) = read(&archive[..len], Ending::Sealed, &text, &registry);
        assert_eq!(faults.len(), 1, "cut to {len}: {faults:?}");
        assert_eq!(
            read(&archive[..len], Ending::Live, &text, &registry),
            (sealed_len, Vec::new()),
            "cut to {len}"
        );
    }
}

#[test]
fn cat_goes_on_at_the_next_run_names_the_loss_and_fails() {
    let sandbox = Sandbox::default();
    let (text, mut archive) = sample(&Registry::linked());
    let second_run = archive.windows(MAGIC.len()).skip(1).position(|bytes| bytes == MAGIC).unwrap();
    archive[second_run + 12] ^= 4;
    sandbox.write("sample.bwl", &archive);

    let outcome = sandbox.run(&["cat", "sample.bwl"]);
    let numbers: Vec<usize> =
        outcome.stderr.split([' ', '\n']).filter_map(|word| word.parse().ok()).collect();
    let [.., lost, offset] = numbers[..] else { panic!("{}", outcome.stderr) };
    assert!(outcome.stdout == [&text[..offset], &text[offset + lost..]].concat());
    outcome.fails_with("log bytes are lost");
    let verdict = sandbox.run(&["verify", "sample.bwl"]);
    assert_eq!(verdict.stdout, b"");
    verdict.fails_with("damaged");
    sandbox.run(&["repair", "sample.bwl"]).fails_with("no parity");
    assert!(sandbox.read("sample.bwl") == archive);
}

#[test]
fn a_missing_segment_is_reported() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    for text in ["one\n", "two\n", "three\n"] {
        sandbox.pipe("app", text);
        sandbox.seal("app");
    }
    std::fs::remove_file(sandbox.path("data/app/0000000002.bwl")).unwrap();
    for reader in ["cat", "tail"] {
        let outcome = sandbox.run(&[reader, "app"]);
        assert_eq!(outcome.stdout, b"one\nthree\n");
        outcome.fails_with("4 log bytes are lost");
    }
}

#[test]
fn an_archive_inside_an_archive_is_never_taken_for_its_host() {
    let registry = Registry::linked();
    let (inner, mut outer) = ([inputs::noise(1, 20_000), sample(&registry).1].concat(), Vec::new());
    pack(&inner[..], &mut outer, &PackOptions::new(registry.spec("lzss").unwrap())).unwrap();
    assert_eq!(read(&outer, Ending::Sealed, &inner, &registry), (inner.len(), Vec::new()));
    outer[100] ^= 1;
    assert_eq!(read(&outer, Ending::Sealed, &inner, &registry).0, 0);
}

#[test]
fn repair_restores_any_lost_sector_and_scattered_flips_bit_for_bit() {
    let sandbox = Sandbox::new("[defaults]\nparity = '3%'\ncodec = 'lzss'");
    let _daemon = sandbox.serve();
    let mut random = fastrand::Rng::with_seed(3);
    for (stream, text) in [
        ("tiny", b"one line\n".to_vec()),
        ("small", inputs::noise(1, 30_000)),
        ("large", inputs::noise(2, 600_000)),
    ] {
        sandbox.pipe(stream, &text);
        sandbox.seal(stream);
        let original = sandbox.read(&format!("data/{stream}/0000000001.bwl"));
        assert!(
            stream != "large" || (618_000..640_000).contains(&original.len()),
            "{}",
            original.len()
        );

        let sectors = original.len().div_ceil(4096);
        let mut copies = Vec::new();
        for sector in
            (0..sectors).filter(|&sector| sector < 2 || sector + 10 > sectors || sector % 50 == 0)
        {
            let mut damaged = original.clone();
            damaged[sector * 4096..].iter_mut().take(4096).for_each(|byte| *byte = 0);
            copies.push(damaged);
        }
        let mut flipped = original.clone();
        (0..8).for_each(|_| flipped[random.usize(..original.len())] ^= 0x10);
        copies.push(flipped);

        let names: Vec<_> =
            (0..copies.len()).map(|index| format!("{stream}-{index}.bwl")).collect();
        names.iter().zip(&copies).for_each(|(name, copy)| _ = sandbox.write(name, copy));
        sandbox
            .run(&[&["repair"][..], &names.iter().map(String::as_str).collect::<Vec<_>>()].concat())
            .bytes();
        names.iter().for_each(|name| assert!(sandbox.read(name) == original, "{name}"));
    }
}

#[test]
fn repair_leaves_a_file_alone_when_the_parity_is_not_enough() {
    let sandbox = Sandbox::new("[defaults]\nparity = '1%'\ncodec = 'lzss'");
    let _daemon = sandbox.serve();
    sandbox.pipe("app", inputs::noise(1, 100_000));
    sandbox.seal("app");
    let mut damaged = sandbox.read("data/app/0000000001.bwl");
    damaged[10_000..60_000].fill(0);
    sandbox.write("data/app/0000000001.bwl", &damaged);
    sandbox.run(&["repair", "app"]).fails_with("shards are damaged");
    assert!(sandbox.read("data/app/0000000001.bwl") == damaged);
    assert_eq!(sandbox.files("app").len(), 2);
}

#[test]
fn joined_archives_are_neither_repaired_to_the_first_nor_said_to_have_lost_nothing() {
    let sandbox = Sandbox::default();
    let mut joined =
        std::fs::read(crate::golden::golden("stream-v1/0000000001.bwl")).unwrap().repeat(2);
    joined[100] ^= 1;
    sandbox.write("joined.bwl", &joined);
    sandbox.run(&["repair", "joined.bwl"]).fails_with("must be repaired apart");
    assert!(sandbox.read("joined.bwl") == joined);
    assert!(
        sandbox.run(&["verify", "joined.bwl"]).stderr.contains("log bytes are lost from offset 0")
    );
}
