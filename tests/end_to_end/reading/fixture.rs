//! Streams with chosen times and runs, made without a daemon.

use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bitwell::plugin::Registry;
use bitwell_archive::format::Clock;
use bitwell_archive::store::{Access, Folder, Piece, Policy, Sealing, Sequence, StreamWriter};
use bitwell_archive::{Millis, ReadOptions};

static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::linked);
/// 2026-03-01 00:00 UTC.
pub const EPOCH: i64 = 1_772_323_200;

/// A folder in memory if there is one, since these tests sync very often.
pub fn scratch_folder() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

pub fn policy(codec: &str, run_size: u64) -> Policy {
    let (spec, clock) = (REGISTRY.spec(codec).unwrap(), Clock { tick: 1, span: 0 });
    Policy { spec, clock, run_size, rotate_size: None, fsync: false, access: Access::default() }
}

/// Writes each text at its second after [`EPOCH`].
pub fn write(
    data_dir: &Path,
    stream: &str,
    policy: &Policy,
    texts: &[(i64, impl AsRef<[u8]>)],
) -> Folder {
    let folder = Folder::of(data_dir, &stream.parse().unwrap());
    let (mut writer, mut model) = (StreamWriter::open(folder.clone(), Millis(0)).unwrap(), None);
    for (second, text) in texts {
        let arrival = Millis((EPOCH + second) * 1000);
        if text.as_ref().is_empty() {
            writer.rotate(policy, arrival).unwrap();
        } else {
            let piece = Piece { origin: None, arrival, text: text.as_ref().to_vec().into() };
            writer.append(&mut [piece].into(), &mut model, policy, arrival).unwrap();
        }
    }
    folder
}

fn with_sealing(codec: &str, work: impl FnOnce(Sealing)) {
    work(Sealing {
        reading: ReadOptions::new(&REGISTRY),
        spec: Some(REGISTRY.spec(codec).unwrap()),
        run_size: 1 << 20,
        parity: 0,
        index: true,
        time_precision: Duration::from_secs(1),
        ships: false,
        access: Access::default(),
        cancelled: &AtomicBool::new(false),
        reserve: &|_| Ok(Box::new(())),
    });
}

pub fn seal(folder: &Folder, sequence: Sequence, codec: &str) {
    with_sealing(codec, |sealing| _ = sealing.seal(folder, sequence).unwrap());
}

pub fn reseal(folder: &Folder, sequence: Sequence, codec: &str) {
    let live = REGISTRY.spec("lzw").unwrap();
    with_sealing(codec, |sealing| _ = sealing.reseal(folder, sequence, &live).unwrap());
}
