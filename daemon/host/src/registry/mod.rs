//! Which codecs there are, and which library provides each.
//!
//! The first to provide a name wins, in this order: the plugin folders as given, the folder of the
//! executable, `../lib/bitwell` from there, and the codecs that are linked in. Within a folder,
//! libraries go by file name.

mod deferred;
mod search;

use std::collections::{BTreeMap, HashSet};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bitwell_config::suggestion;

use crate::codec::{Codec, Spec, SpecError, Trust};
use crate::library::{self, LibraryCopy, LoadError, NativeCodec};
use crate::worker::{ContainedCodec, Launcher};
use deferred::DeferredLibrary;
pub use search::Search;

/// The codecs found by one search.
#[derive(Clone, Default)]
pub struct Registry {
    codecs: BTreeMap<String, Arc<Codec>>,
    /// `None` if every library is loaded at once.
    deferred: Option<Vec<DeferredLibrary>>,
    folders: Vec<PathBuf>,
    warnings: Vec<String>,
}

impl Registry {
    /// Only the codecs that are linked in.
    pub fn linked() -> Self {
        let mut registry = Self::default();
        registry.add_linked();
        registry
    }

    /// The codecs of every library in `folder`, run in this process, and those that are linked in.
    /// It needs no `bitwell` program.
    pub fn trusting(folder: &Path) -> std::io::Result<Self> {
        let mut registry = Self { folders: vec![folder.to_owned()], ..Self::default() };
        for path in libraries_in(folder)? {
            match LibraryCopy::of(&path).and_then(|copy| copy.load()) {
                Ok(natives) => natives
                    .into_iter()
                    .for_each(|native| registry.add(native.installed(Some(&path), Trust::Trusted))),
                Err(error) => registry.warnings.push(error.to_string()),
            }
        }
        registry.add_linked();
        Ok(registry)
    }

    /// Searches for codecs. A library that cannot be used costs only a warning.
    pub fn load(search: &Search) -> Self {
        Self::default().search(search)
    }

    /// The same for a short command: a bundled library is loaded when a spec first needs it, and
    /// until then its codecs are listed as linked in.
    pub fn load_on_demand(search: &Search) -> Self {
        Self { deferred: Some(Vec::new()), ..Self::default() }.search(search)
    }

    fn search(mut self, search: &Search) -> Self {
        let program = std::fs::read_link(&search.program)
            .ok()
            .filter(|target| target.is_absolute())
            .unwrap_or_else(|| search.program.clone());
        let beside = program.parent().unwrap_or(Path::new("/"));
        let own = [beside.to_owned(), beside.parent().unwrap_or(beside).join("lib/bitwell")];
        let real_own: Vec<_> = own.iter().filter_map(|folder| folder.canonicalize().ok()).collect();

        let mut searched = HashSet::new();
        for folder in search.plugin_dirs.iter().chain(&own) {
            self.folders.push(folder.clone());
            match folder.canonicalize().and_then(|real| Ok((libraries_in(folder)?, real))) {
                Ok((paths, real)) if searched.insert(real.clone()) => {
                    let is_own = real_own.contains(&real);
                    // A folder of programs has other things that end in .so, such as
                    // /usr/bin/ld.so.
                    let is_meant = |path: &&PathBuf| {
                        folder != beside
                            || path
                                .file_name()
                                .is_some_and(|name| name.as_encoded_bytes().starts_with(b"lib"))
                    };
                    let third_party = paths
                        .iter()
                        .filter(|path| is_meant(path) && library::family(path).is_none());
                    let dependencies = dependencies_of(third_party);
                    let is_dependency = |path: &Path| {
                        path.canonicalize().is_ok_and(|real| dependencies.contains(&real))
                    };
                    paths
                        .iter()
                        .filter(|path| {
                            is_meant(path) && (dependencies.is_empty() || !is_dependency(path))
                        })
                        .for_each(|path| self.add_library(path, is_own, search));
                }
                Err(error) if !own.contains(folder) => {
                    let folder = folder.display();
                    self.warnings.push(format!("cannot search {folder} for codecs: {error}"));
                }
                _ => {}
            }
        }
        self.add_linked();
        self
    }

    /// The codecs, by name.
    pub fn codecs(&self) -> impl Iterator<Item = &Arc<Codec>> {
        self.codecs.values()
    }

    /// What the search passed over, a line each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The codec with this name.
    pub fn codec(&self, name: &str) -> Result<&Arc<Codec>, SpecError> {
        self.find(&name.to_lowercase()).ok_or_else(|| {
            let help = suggestion(name, self.codecs.keys().map(String::as_str));
            SpecError(format!("unknown codec {name:?}; {help}"))
        })
    }

    /// Reads a spec for writing.
    pub fn spec(&self, text: &str) -> Result<Spec, SpecError> {
        let (name, options) = split(text);
        let codec = self.codec(name)?;
        Spec::new(Arc::clone(codec), codec.info.format_version, options)
    }

    /// Reads the spec and the format version in a run's header.
    pub fn stored_spec(&self, text: &str, version: u32) -> Result<Spec, SpecError> {
        let (name, options) = split(text);
        let lack = match self.find(name) {
            None => "is not installed".to_owned(),
            Some(codec) => {
                let reads = |codec: &Arc<Codec>| versions(codec).contains(&version);
                let installed = Some(Arc::clone(codec)).filter(reads);
                if let Some(codec) = installed.or_else(|| linked_copy(codec).filter(reads)) {
                    return Spec::new(codec, version, options);
                }
                let (oldest, newest) = versions(codec).into_inner();
                format!("is installed only for versions {oldest} to {newest}")
            }
        };
        let folders: Vec<_> = self.folders.iter().map(|path| path.display().to_string()).collect();
        Err(SpecError(format!(
            "it needs codec {name:?} at format version {version}, which {lack}; searched {}",
            [folders, vec!["the built-in codecs".to_owned()]].concat().join(", ")
        )))
    }

    fn find(&self, name: &str) -> Option<&Arc<Codec>> {
        let known = self.codecs.get(name);
        let may_have = |library: &&DeferredLibrary| {
            known.is_none_or(|codec| codec.library.is_none() && library.is_expected_to_have(name))
        };
        self.deferred
            .iter()
            .flatten()
            .filter(may_have)
            .find_map(|library| library.codec(name))
            .or(known)
    }

    fn add_library(&mut self, path: &Path, in_own_folder: bool, search: &Search) {
        let family = library::LINKED
            .into_iter()
            .find(|(name, _)| in_own_folder && library::family(path) == Some(name));
        if let Some((deferred, family)) = self.deferred.as_mut().zip(family) {
            let linked = library::linked_codecs(family);
            deferred.push(DeferredLibrary::new(
                path,
                linked.iter().map(|codec| codec.info.name.clone()).collect(),
            ));
            // They hold the library's place in the order.
            let unclaimed: Vec<_> = linked
                .into_iter()
                .filter(|codec| !self.codecs.contains_key(&codec.info.name))
                .collect();
            return unclaimed
                .into_iter()
                .for_each(|codec| self.add(codec.installed(None, Trust::Bundled)));
        }
        match read_library(path, family.is_some(), search, &mut self.warnings) {
            Ok(codecs) => codecs.into_iter().for_each(|codec| self.add(codec)),
            Err(error) => self.warnings.push(error.to_string()),
        }
    }

    fn add_linked(&mut self) {
        library::LINKED
            .into_iter()
            .flat_map(library::linked_codecs)
            .for_each(|codec| self.add(codec.installed(None, Trust::Bundled)));
    }

    fn add(&mut self, codec: Codec) {
        let Some(first) = self.codecs.get(&codec.info.name) else {
            self.codecs.insert(codec.info.name.clone(), Arc::new(codec));
            return;
        };
        if (first.trust, codec.trust) != (Trust::Bundled, Trust::Bundled) {
            let [first, second] = [&first.library, &codec.library].map(|library| match library {
                Some(path) => path.display().to_string(),
                None => "Bitwell itself".to_owned(),
            });
            let name = &codec.info.name;
            self.warnings.push(format!("codec `{name}` of {first} hides the one of {second}"));
        }
    }
}

fn versions(codec: &Codec) -> RangeInclusive<u32> {
    codec.info.oldest_format_version..=codec.info.format_version
}

/// The linked-in codec that a bundled library hides. If an earlier release left that library
/// behind, only this one reads the formats that have been added since.
fn linked_copy(codec: &Codec) -> Option<Arc<Codec>> {
    let family = library::family(codec.library.as_deref()?)?;
    let linked = library::LINKED.into_iter().find(|&(name, _)| name == family)?;
    let copy =
        library::linked_codecs(linked).into_iter().find(|it| it.info.name == codec.info.name);
    Some(Arc::new(copy?.installed(None, Trust::Bundled)))
}

fn split(spec: &str) -> (&str, &str) {
    let (name, options) = spec.split_once(':').unwrap_or((spec, ""));
    (name.trim(), options)
}

fn libraries_in(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in folder.read_dir()? {
        paths.extend(Some(entry?.path()).filter(|path| path.extension() == Some("so".as_ref())));
    }
    paths.sort();
    Ok(paths)
}

/// The libraries that these plugins bring with them, which are no plugins themselves.
fn dependencies_of<'a>(plugins: impl Iterator<Item = &'a PathBuf>) -> HashSet<PathBuf> {
    let copies = plugins.filter_map(|path| LibraryCopy::of(path).ok());
    let needed = copies.flat_map(|copy| copy.linkage().own_libraries.clone());
    needed.filter_map(|path| path.canonicalize().ok()).collect()
}

fn read_library(
    path: &Path,
    is_bundled: bool,
    search: &Search,
    warnings: &mut Vec<String>,
) -> Result<Vec<Codec>, LoadError> {
    let copy = LibraryCopy::of(path)?;
    if is_bundled {
        let bundled = |codec: NativeCodec| codec.installed(Some(path), Trust::Bundled);
        return Ok(copy.load()?.into_iter().map(bundled).collect());
    }
    let launcher = Launcher { program: search.program.clone(), timeout: search.timeout };
    let mut codecs = Vec::new();
    for contained in ContainedCodec::all_in(&copy, &launcher)? {
        let info = contained.info.clone();
        let is_listed = search.trusted.iter().any(|name| name.eq_ignore_ascii_case(&info.name));
        let hazard = copy.reload_hazard().filter(|_| is_listed);
        warnings.extend(hazard.map(|why| {
            format!("codec `{}` runs in workers although it is trusted: {why}", info.name)
        }));
        if is_listed && hazard.is_none() {
            let native = copy.load()?.into_iter().find(|native| native.info.name == info.name);
            codecs.extend(native.map(|native| native.installed(Some(path), Trust::Trusted)));
        } else {
            let (library, engine) = (Some(path.to_owned()), Box::new(contained));
            codecs.push(Codec { info, library, trust: Trust::Contained, engine });
        }
    }
    Ok(codecs)
}
