//! What a library asks of the dynamic loader, read from its ELF tables without running it.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use elf::abi::{DT_NEEDED, DT_RPATH, DT_RUNPATH, STB_GNU_UNIQUE};
use elf::endian::AnyEndian;
use elf::{ElfStream, ParseError};

/// The parts of a library that make the loader treat a private copy unlike the original.
#[derive(Default)]
pub(crate) struct DynamicLinkInfo {
    /// It defines `STB_GNU_UNIQUE` symbols. The loader binds each to the first definition that the
    /// process ever saw, whatever `RTLD_LOCAL` says, so a second build would use the first's data.
    pub has_unique_symbols: bool,
    /// The folders of its run path that start at `$ORIGIN`, which for a copy is `/proc/self/fd`.
    pub origin_folders: Vec<PathBuf>,
    /// The libraries in those folders that it needs.
    pub own_libraries: Vec<PathBuf>,
}

impl DynamicLinkInfo {
    /// Reads a copy of the library at `path`. Tables that cannot be read are left to the loader.
    pub fn read(copy: &File, path: &Path) -> Self {
        Self::parse(copy, path).unwrap_or_default()
    }

    fn parse(copy: &File, path: &Path) -> Result<Self, ParseError> {
        let mut elf = ElfStream::<AnyEndian, _>::open_stream(copy)?;
        let entries: Vec<_> = elf.dynamic()?.into_iter().flatten().collect();
        let Some((symbols, strings)) = elf.dynamic_symbol_table()? else {
            return Ok(Self::default());
        };
        let values = |tags: &'static [i64]| {
            let chosen = entries.iter().filter(move |entry| tags.contains(&entry.d_tag));
            chosen.filter_map(|entry| strings.get_raw(entry.d_val() as usize).ok())
        };
        let path = std::path::absolute(path)?;
        let origin = path.parent().unwrap_or(&path);
        let origin_folders: Vec<_> = values(&[DT_RPATH, DT_RUNPATH])
            .flat_map(|list| list.split(|&byte| byte == b':'))
            .filter_map(|it| it.strip_prefix(b"$ORIGIN").or_else(|| it.strip_prefix(b"${ORIGIN}")))
            .map(|rest| OsStr::from_bytes(&[origin.as_os_str().as_bytes(), rest].concat()).into())
            .collect();
        let find = |name| {
            let within = |folder: &PathBuf| folder.join(OsStr::from_bytes(name));
            origin_folders.iter().map(within).find(|library| library.exists())
        };
        Ok(Self {
            has_unique_symbols: symbols
                .iter()
                .any(|it| it.st_bind() == STB_GNU_UNIQUE && !it.is_undefined()),
            own_libraries: values(&[DT_NEEDED]).filter_map(find).collect(),
            origin_folders,
        })
    }

    /// Why a process that outlives one build of the library must not load it, and the remedy.
    pub fn reload_hazard(&self) -> Option<&'static str> {
        if self.has_unique_symbols {
            Some(
                "it has STB_GNU_UNIQUE symbols, so a later build would run on this build's data; compile it with -fno-gnu-unique",
            )
        } else if !self.own_libraries.is_empty() {
            Some(
                "it brings libraries of its own, which a reload could not replace; link them statically",
            )
        } else {
            None
        }
    }
}
