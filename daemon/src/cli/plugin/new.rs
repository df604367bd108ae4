//! `bitwell plugin new`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, ensure};

use super::quoted;
use crate::cli::output::print;
use bitwell_host::{Registry, check_name};

/// A file of `codec-api`, and where its copy goes.
macro_rules! api_source {
    ($file:literal) => {
        (
            concat!("codec-api/src/", $file),
            include_str!(concat!("../../../../codec-api/src/", $file)),
        )
    };
}

/// Files by path. `@NAME@` stands for the codec's name, in both.
type Template = &'static [(&'static str, &'static str)];

const C: Template = &[
    ("@NAME@.c", include_str!("templates/codec.c")),
    ("Makefile", include_str!("templates/Makefile.in")),
    (".gitignore", "*.so\nbitwell-findings/\n"),
    ("bitwell_codec.h", include_str!("../../../../codec-api/include/bitwell_codec.h")),
];

/// It carries its own copy of `codec-api`, and so builds without a registry.
const RUST: Template = &[
    ("src/lib.rs", include_str!("templates/codec.rs")),
    ("Cargo.toml", include_str!("templates/codec.toml")),
    (".gitignore", "target/\nbitwell-findings/\n"),
    ("codec-api/Cargo.toml", include_str!("templates/codec-api.toml")),
    api_source!("abi.rs"),
    api_source!("codec.rs"),
    api_source!("error.rs"),
    api_source!("export.rs"),
    api_source!("lib.rs"),
    api_source!("option.rs"),
    api_source!("settings.rs"),
];

/// Write a small working codec to start from
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bitwell plugin new --lang c guess && make -C guess
  bitwell plugin new --lang rust hunch && cd hunch && cargo build")]
pub struct New {
    /// The language
    #[arg(long, value_enum)]
    lang: Language,
    /// A new or empty folder; the codec is named after it
    dir: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    C,
    Rust,
}

impl New {
    pub fn run(self) -> Result<ExitCode> {
        let name = codec_name(&self.dir)?;
        let is_taken = self.dir.read_dir().is_ok_and(|mut entries| entries.next().is_some());
        ensure!(!is_taken, "{} is not empty; name a new folder", self.dir.display());
        let (template, build, library) = match self.lang {
            Language::C => (C, "make", format!("lib{name}.so")),
            Language::Rust => {
                let library = format!("target/release/lib{}.so", name.replace('-', "_"));
                (RUST, "cargo build --release", library)
            }
        };
        let fill = |text: &str| {
            text.replace("@NAME@", &name).replace("@VERSION@", env!("CARGO_PKG_VERSION"))
        };
        for (file, text) in template {
            let path = self.dir.join(fill(file));
            fs::create_dir_all(path.parent().unwrap_or(&self.dir))
                .and_then(|()| fs::write(&path, fill(text)))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        let source = self.dir.join(fill(template[0].0));
        print(format_args!("Codec `{name}` is in {}. To build and check it:", source.display()))?;
        let folder = quoted(&self.dir);
        print(format_args!("  cd {folder}\n  {build}\n  bitwell plugin check {library}"))?;
        Ok(ExitCode::SUCCESS)
    }
}

fn codec_name(folder: &Path) -> Result<String> {
    // Only its real path gives a name to `.`.
    let named = folder.file_name().map_or_else(|| folder.canonicalize(), |name| Ok(name.into()))?;
    let name = named.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    check_name("codec", &name).map_err(|cause| anyhow!("{cause}; name the folder so"))?;
    ensure!(
        Registry::linked().codec(&name).is_err(),
        "Bitwell has a codec named `{name}`, which yours would hide; name the folder otherwise"
    );
    Ok(name)
}
