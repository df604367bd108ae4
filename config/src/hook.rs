//! The `on_seal` command: finding its program, checking it, and showing it without its secrets.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};

use crate::error::Fault;
use crate::paths::variable_part;
use crate::table::Entry;

/// Where the C library looks for a program when `PATH` is unset.
const DEFAULT_PATH: &str = "/bin:/usr/bin";
/// The kernel reads no more of a `#!` line.
const SHEBANG_LEN: u64 = 256;

/// Reads the command. A program that is named by a path is resolved as other paths are.
pub(crate) fn read(entry: &Entry) -> Result<Vec<String>, Fault> {
    let mut command = entry.list(Entry::verbatim)?;
    if let Some(program) = command.first_mut().filter(|program| is_path(program)) {
        // Only the first word can be quoted in a warning.
        let (start, rest) = program.split_at(program.find(' ').unwrap_or(program.len()));
        let mut resolved = entry.resolve(start);
        resolved.as_mut_os_string().push(rest);
        if !resolved.exists() && Path::new(program).is_file() {
            entry.warn("the program is found only in the working directory; write its full path");
        } else if let Some(resolved) = resolved.to_str() {
            *program = resolved.to_owned();
        }
    }
    Ok(command)
}

fn is_path(program: &str) -> bool {
    first_word(program).contains('/')
}

/// A whole command line in one string may hold secrets after its first word.
fn first_word(text: &str) -> &str {
    text.split_whitespace().next().unwrap_or_default()
}

/// Why `command` cannot run, or will not do what its author expects.
pub(crate) fn problem(command: &[String]) -> Option<String> {
    let (program, arguments) = command.split_first()?;
    let name = first_word(program);
    let Some(file) = find(program) else {
        return Some(if program.contains(' ') {
            format!("`{name} ...` cannot run: give each argument its own place in the list")
        } else if is_path(program) {
            format!("`{name}` cannot run: there is no such file")
        } else {
            format!("`{name}` cannot run: it is not in any folder of PATH")
        });
    };
    if !is_executable(&file) {
        return Some(format!("`{name}` cannot run: it is not an executable file; try chmod +x"));
    }
    if let Some(interpreter) = interpreter(&file).filter(|path| !is_executable(path.as_ref())) {
        return Some(format!("`{name}` cannot run: its interpreter {interpreter:?} is missing"));
    }
    // After a flag such as a shell's `-c`, the program does the expanding.
    let takes_script = |argument: &&String| argument.starts_with('-') && argument.ends_with('c');
    let is_variable = |argument: &String| {
        argument.starts_with("~/") || variable_part(argument).is_some_and(|it| it.contains('$'))
    };
    let position = arguments.iter().take_while(|it| !takes_script(it)).position(is_variable)?;
    Some(format!(
        "argument {} has a variable or a ~ that is not expanded, because no shell runs the \
         command; write [\"sh\", \"-c\", \"...\"] for one",
        position + 1
    ))
}

fn find(program: &str) -> Option<PathBuf> {
    if program.contains('/') {
        return Some(PathBuf::from(program)).filter(|file| file.exists());
    }
    let folders = std::env::var_os("PATH").unwrap_or_else(|| DEFAULT_PATH.into());
    std::env::split_paths(&folders).map(|folder| folder.join(program)).find(|it| is_executable(it))
}

fn is_executable(file: &Path) -> bool {
    file.is_file() && access(file, Access::EXEC_OK).is_ok()
}

/// The program that a script's `#!` line names. A carriage return stays, as it does for the kernel.
fn interpreter(script: &Path) -> Option<String> {
    let mut start = Vec::new();
    File::open(script).ok()?.take(SHEBANG_LEN).read_to_end(&mut start).ok()?;
    let line = String::from_utf8_lossy(start.strip_prefix(b"#!")?);
    line.trim_start_matches([' ', '\t']).split([' ', '\t', '\n']).next().map(str::to_owned)
}

/// The command for printing. Any argument could be a secret, so this keeps only the program, the
/// names of flags, and the servers of URLs.
pub(crate) fn redacted(command: &[String]) -> Vec<String> {
    let program = command.first().map(|program| match find(program) {
        None if program.contains(' ') => format!("{} ***", first_word(program)),
        _ => program.clone(),
    });
    program.into_iter().chain(command.iter().skip(1).map(|it| redacted_argument(it))).collect()
}

fn redacted_argument(argument: &str) -> String {
    let is_word = |text: &str| text.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-');
    let (name, has_value) = argument.split_once('=').map_or((argument, false), |it| (it.0, true));
    if name.starts_with("--") && is_word(name) || name.starts_with('-') && name.len() == 2 {
        return format!("{name}{}", if has_value { "=***" } else { "" });
    }
    match argument.split_once("://") {
        Some((scheme, rest)) if is_word(&scheme.replace('3', "")) && !rest.contains(' ') => {
            // An `@` after the first slash is either in a password or in the path.
            let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
            match rest[authority.len()..].contains('@') {
                true => format!("{scheme}://***"),
                false => format!("{scheme}://{}/***", authority.rsplit('@').next().unwrap_or("")),
            }
        }
        _ => "***".to_owned(),
    }
}
