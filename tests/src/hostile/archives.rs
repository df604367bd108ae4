//! Bytes from a file.

use std::io::{Read, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::LazyLock;

use bitwell::archive::format::{Ending, Scanner};
use bitwell::archive::{
    Event, FileItem, Millis, PackOptions, ReadOptions, Selection, pack, parity,
};
use bitwell_testkit::inputs;

use super::REGISTRY;
use super::framing::archive_of;

/// Enough output to show that reading makes progress.
const MOST_TEXT: usize = 1 << 20;

/// Reading ends, for the bytes as they are and for records made of them with sound checksums.
pub fn container(data: &[u8]) {
    let recent = Selection { arrivals: Millis(1000)..=Millis(2000), offsets: 3..u64::MAX };
    for archive in [data, &archive_of(data)] {
        for (ending, selection) in
            [(Ending::Sealed, Selection::ALL), (Ending::Live, recent.clone())]
        {
            let reading =
                ReadOptions { selection, memory_limit: 40 << 20, ..ReadOptions::new(&REGISTRY) };
            let (items, mut len) =
                (FileItem::all_of(Scanner::new(archive, Path::new("fuzz"), ending)), 0);
            let _ = reading.items(items, |event| {
                match event {
                    Event::Text(text) => len += text.bytes.len(),
                    Event::Gap(_, gap) => assert!(gap.to_string().starts_with("gap")),
                    Event::Fault(fault) => assert!(
                        !fault.to_string().contains("panicked")
                            && !fault.to_string().contains('\n'),
                        "{fault}"
                    ),
                }
                if len < MOST_TEXT { Ok(()) } else { Err(()) }
            });
        }
    }
}

static PROTECTED: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (mut file, mut bytes) = (tempfile::tempfile().unwrap(), Vec::new());
    pack(&inputs::noise(1, 20_000)[..], &file, &PackOptions::new(REGISTRY.spec("lzss").unwrap()))
        .unwrap();
    parity::protect(&file, 300).unwrap();
    file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
    bytes
});

/// Takes `data` as damage to an archive with parity. A repair that scans as sound must be exact,
/// and one short stretch of damage must always be repaired.
pub fn parity(data: &[u8]) {
    let (mut damaged, mut restored) =
        (tempfile::tempfile().unwrap(), tempfile::tempfile().unwrap());
    damaged.write_all(&PROTECTED).unwrap();
    let wounds = data.as_chunks().0;
    for &[low, high, len, byte] in wounds {
        let position = usize::from(u16::from_le_bytes([low, high])) % PROTECTED.len();
        damaged
            .write_all_at(
                &vec![byte; (usize::from(len) * 4).min(PROTECTED.len() - position)],
                position as u64,
            )
            .unwrap();
    }
    let mut bytes = Vec::new();
    let is_repaired = parity::repair(&damaged, &restored).is_ok()
        && restored.read_to_end(&mut bytes).is_ok()
        && Scanner::new(&bytes[..], Path::new("fuzz"), Ending::Sealed).all(|item| item.is_ok());
    assert!(if is_repaired { bytes == *PROTECTED } else { wounds.len() > 1 });
}
