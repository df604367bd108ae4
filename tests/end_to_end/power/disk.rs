//! A disk in memory that fails on cue, and forgets what was not synced when the power is cut.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use bitwell::archive::store::{Access, Disk, DiskFile};

/// What a power cut leaves of the writes that were not synced.
#[derive(Clone, Copy, Debug)]
pub enum Unsynced {
    Lost,
    /// Some of their first bytes.
    Torn,
    /// The file's length, filled with zeros.
    Zeroed,
    Kept,
}

/// What happens at the chosen change to the disk.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    /// It fails, and the next one works.
    Error(ErrorKind),
    /// It fails, and so does everything until the next boot.
    Death,
}

#[derive(Clone, Default)]
struct Content {
    /// What reads see.
    cached: Vec<u8>,
    durable: Vec<u8>,
    /// The writes since the last sync.
    dirty: Vec<(usize, Vec<u8>)>,
}

type Names = BTreeMap<PathBuf, usize>;

#[derive(Default)]
struct State {
    contents: Vec<Content>,
    names: Names,
    /// The names at the last sync of their folder, and after each change since.
    journal: Vec<Names>,
    is_folder_durable: bool,
    changes: usize,
    cue: Option<(usize, Mishap)>,
    is_dead: bool,
}

#[derive(Clone, Default)]
pub struct SimulatedDisk(Arc<Mutex<State>>);

fn put(bytes: &mut Vec<u8>, position: usize, data: &[u8]) {
    bytes.resize(bytes.len().max(position + data.len()), 0);
    bytes[position..][..data.len()].copy_from_slice(data);
}

impl SimulatedDisk {
    /// Has `mishap` strike the change that comes after `count` more.
    pub fn cue(&self, count: usize, mishap: Mishap) {
        let mut state = self.state();
        state.cue = Some((state.changes + count, mishap));
    }

    pub fn changes(&self) -> usize {
        self.state().changes
    }

    pub fn is_dead(&self) -> bool {
        self.state().is_dead
    }

    /// The process was killed, and the kernel lives on.
    pub fn restart_process(&self) {
        let mut state = self.state();
        (state.cue, state.is_dead) = (None, false);
    }

    pub fn cut_power(&self, unsynced: Unsynced, random: &mut fastrand::Rng) {
        self.restart_process();
        let mut state = self.state();
        let survivor = random.choice(state.journal.iter()).filter(|_| state.is_folder_durable);
        state.names = survivor.cloned().unwrap_or_default();
        state.journal = vec![state.names.clone()];
        for Content { cached, durable, dirty } in &mut state.contents {
            let mut budget =
                random.usize(..=dirty.iter().map(|(_, data)| data.len()).sum::<usize>());
            for (position, data) in dirty.drain(..) {
                match unsynced {
                    Unsynced::Lost => {}
                    Unsynced::Torn if budget == 0 => {}
                    Unsynced::Torn => put(durable, position, &data[..budget.min(data.len())]),
                    Unsynced::Zeroed => durable.resize(durable.len().max(position + data.len()), 0),
                    Unsynced::Kept => put(durable, position, &data),
                }
                budget = budget.saturating_sub(data.len());
            }
            cached.clone_from(durable);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    fn file(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        let inode = *self.state().names.get(path).ok_or(ErrorKind::NotFound)?;
        Ok(Arc::new(SimulatedFile { disk: self.clone(), inode }))
    }

    fn rename_or_remove(&self, from: &Path, to: Option<&Path>) -> io::Result<()> {
        let mut state = self.state();
        state.begin_change()?;
        let inode = state.names.remove(from).ok_or(ErrorKind::NotFound)?;
        state.names.extend(to.map(|to| (to.to_owned(), inode)));
        state.note_names();
        Ok(())
    }
}

impl State {
    fn begin_change(&mut self) -> io::Result<()> {
        self.changes += 1;
        match self.cue.take_if(|(count, _)| *count < self.changes) {
            Some((_, Mishap::Error(kind))) => return Err(kind.into()),
            Some((_, Mishap::Death)) => self.is_dead = true,
            None => {}
        }
        if self.is_dead { Err(ErrorKind::Other.into()) } else { Ok(()) }
    }

    fn note_names(&mut self) {
        if self.journal.is_empty() {
            self.journal.push(Names::new());
        }
        self.journal.push(self.names.clone());
    }
}

impl Disk for SimulatedDisk {
    fn create_folder(&self, _: &Path) -> io::Result<()> {
        self.state().begin_change()
    }

    fn list(&self, _: &Path) -> io::Result<Vec<String>> {
        Ok(self
            .state()
            .names
            .keys()
            .map(|path| path.file_name().unwrap().to_str().unwrap().to_owned())
            .collect())
    }

    fn create(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        let mut state = self.state();
        state.begin_change()?;
        let inode = state.contents.len();
        state.contents.push(Content::default());
        state.names.insert(path.to_owned(), inode);
        state.note_names();
        drop(state);
        self.file(path)
    }

    fn open(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        self.file(path)
    }

    fn open_to_write(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        self.file(path)
    }

    fn grant(&self, _: &Path, _: Access) -> io::Result<()> {
        Ok(())
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.rename_or_remove(from, Some(to))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.rename_or_remove(path, None)
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        let mut state = self.state();
        state.begin_change()?;
        match path == Path::new("/") {
            true => state.is_folder_durable = true,
            false => state.journal = vec![state.names.clone()],
        }
        Ok(())
    }
}

struct SimulatedFile {
    disk: SimulatedDisk,
    inode: usize,
}

impl DiskFile for SimulatedFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.disk.state().contents[self.inode].cached.len() as u64)
    }

    fn identity(&self) -> io::Result<u64> {
        Ok(self.inode as u64)
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let state = self.disk.state();
        io::Read::read(
            &mut state.contents[self.inode].cached.get(position as usize..).unwrap_or(&[]),
            buffer,
        )
    }

    /// One that fails writes half.
    fn write_at(&self, bytes: &[u8], position: u64) -> io::Result<()> {
        let mut state = self.disk.state();
        let (was_dead, outcome) = (state.is_dead, state.begin_change());
        let data = if outcome.is_ok() { bytes } else { &bytes[..bytes.len() / 2] };
        if !was_dead && !data.is_empty() {
            let content = &mut state.contents[self.inode];
            put(&mut content.cached, position as usize, data);
            content.dirty.push((position as usize, data.to_vec()));
        }
        outcome
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        let (mut state, len) = (self.disk.state(), len as usize);
        state.begin_change()?;
        let Content { cached, durable, dirty } = &mut state.contents[self.inode];
        cached.resize(len, 0);
        durable.truncate(len);
        dirty.iter_mut().for_each(|(position, data)| data.truncate(len.saturating_sub(*position)));
        dirty.retain(|(_, data)| !data.is_empty());
        Ok(())
    }

    /// As on Linux, one that fails leaves the pages readable and marked clean.
    fn sync(&self) -> io::Result<()> {
        let mut state = self.disk.state();
        let (was_dead, outcome) = (state.is_dead, state.begin_change());
        let content = &mut state.contents[self.inode];
        if !was_dead {
            let dirty = std::mem::take(&mut content.dirty).into_iter().filter(|_| outcome.is_ok());
            dirty.for_each(|(position, data)| put(&mut content.durable, position, &data));
        }
        outcome
    }
}
