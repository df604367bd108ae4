//! The frames of a client that sends batches.

use std::collections::{BTreeSet, VecDeque};

use bitwell::logfile::checkpoint::Checkpoint;
use bitwell_archive::format::WriterId;
use bitwell_archive::store::{Folder, Origin, Piece, StreamWriter};
use bitwell_archive::{Event, Millis, Source};
use bitwell_client::batch::{Checkpoints, Header, parse_checkpoints};

use super::framing::entries;
use super::records::{NOW, policy, reader};

/// Takes `data` as a list of batches. A tag's low bits choose the writer, and its top bit restarts
/// the daemon first. A batch is refused, or is stored with its times and checkpoints.
pub fn batch(data: &[u8]) {
    let data_dir = tempfile::tempdir().unwrap();
    let open = || StreamWriter::open(Folder::of(data_dir.path(), &"app".parse().unwrap()), NOW);
    let (mut writer, mut pieces) = (open().unwrap(), VecDeque::new());
    let (mut expected, mut offsets) = (Expected::default(), [0; 4]);
    for (tag, body) in entries(data).take(32) {
        checkpoints(body);
        let Ok((header, text)) = Header::decode(body) else { continue };
        let mut again = Vec::new();
        header.encode(&mut again);
        assert_eq!((again[0], &again[1..]), (body[0] & 7, &body[1..body.len() - text.len()]));

        if tag >= 0x80 {
            writer.append(&mut pieces, &mut None, &policy(), NOW).unwrap();
            (writer, expected.is_refused) = (open().unwrap(), [false; 4]);
        }
        let number = usize::from(tag % 4);
        let id = WriterId { user: WriterId::BATCH_USER, number: number as u64 };
        let origin = Some(Origin { writer: id, offset: offsets[number] });
        offsets[number] += body.len() as u64;
        pieces.push_back(Piece { origin, arrival: NOW, text: body.to_vec().into() });
        expected.take(number, header, text);
    }
    writer.append(&mut pieces, &mut None, &policy(), NOW).unwrap();
    for writer in [writer, open().unwrap()] {
        assert_eq!(Checkpoints::from_iter(writer.checkpoints()), expected.checkpoints);
    }
    let (mut stored, mut gaps) = (Vec::new(), BTreeSet::new());
    for event in reader().bytes(&Source::stream(data_dir.path(), "app")) {
        match event {
            Event::Text(text) => {
                let time = *text.arrivals.unwrap().start();
                stored.extend(text.bytes.iter().map(|&byte| (byte, time)));
            }
            Event::Gap(..) => _ = gaps.insert(stored.len()),
            Event::Fault(fault) => panic!("{fault}"),
        }
    }
    assert_eq!(gaps, expected.gaps);
    assert_eq!(stored, expected.bytes);
}

/// What `docs/protocol.md` says that a stream holds.
#[derive(Default)]
struct Expected {
    bytes: Vec<(u8, Millis)>,
    /// The offsets at which there is a gap.
    gaps: BTreeSet<usize>,
    checkpoints: Checkpoints,
    is_refused: [bool; 4],
}

impl Expected {
    fn take(&mut self, writer: usize, header: Header, text: &[u8]) {
        let value = |key| self.checkpoints.get(&key).cloned().unwrap_or_default();
        self.is_refused[writer] |= header.updates.iter().any(|it| value(it.key) != it.old);
        if self.is_refused[writer] {
            return;
        }
        self.gaps.extend(header.gap.then_some(self.bytes.len()));
        self.checkpoints.extend(header.updates.into_iter().map(|it| (it.key, it.new)));
        for (position, &byte) in text.iter().enumerate() {
            let earlier = header.times.partition_point(|it| it.0 as usize <= position);
            let time = header.times[..earlier].last().map_or(NOW.0, |it| it.1);
            self.bytes.push((byte, Millis(time / 1000 * 1000)));
        }
    }
}

/// A checkpoint, alone or in a list, is refused or means the same when it is written again.
fn checkpoints(body: &[u8]) {
    let list = parse_checkpoints(body).unwrap_or_default();
    for checkpoint in
        list.iter().map(|(_, value)| &value[..]).chain([body]).filter_map(Checkpoint::decode)
    {
        assert_eq!(Checkpoint::decode(&checkpoint.encode()), Some(checkpoint));
    }
}
