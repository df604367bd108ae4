//! Rewriting a POSIX regular expression, as GNU grep reads it, in the syntax of `regex-syntax`.

use std::fmt::Write;

use anyhow::{Context, Result, bail, ensure};

/// A character of a pattern, or a byte of it that is not UTF-8.
type Unit = Result<char, u8>;

fn units(pattern: &[u8]) -> Vec<Unit> {
    let chunks = pattern.utf8_chunks();
    chunks
        .flat_map(|chunk| {
            chunk.valid().chars().map(Ok).chain(chunk.invalid().iter().map(|&byte| Err(byte)))
        })
        .collect()
}

fn put_literal(output: &mut String, unit: Unit) {
    match unit {
        Ok(character) => regex_syntax::escape_into(character.encode_utf8(&mut [0; 4]), output),
        Err(byte) => _ = write!(output, r"(?-u:\x{byte:02X})"),
    }
}

/// An expression that matches exactly `text`.
pub fn literal(text: &[u8]) -> String {
    let mut output = String::new();
    units(text).into_iter().for_each(|unit| put_literal(&mut output, unit));
    output
}

/// Rewrites a basic or an extended expression.
pub fn translate(pattern: &[u8], is_basic: bool) -> Result<String> {
    let units = units(pattern);
    let (mut rest, mut output) = (&units[..], String::new());
    // Where the open groups begin in the output, and the last thing that can be repeated.
    let (mut groups, mut atom) = (Vec::new(), None);
    while let Some(&unit) = rest.split_off_first() {
        let start = output.len();
        let is_escaped = unit == Ok('\\');
        let unit = if is_escaped {
            *rest.split_off_first().context("it ends in a backslash")?
        } else {
            unit
        };
        // In a basic expression these are operators only after a backslash.
        let is_operator = match unit {
            Ok('(' | ')' | '{' | '|' | '+' | '?') => is_escaped == is_basic,
            _ => !is_escaped,
        };
        let repetition = match unit {
            _ if !is_operator || is_basic && atom.is_none() => None,
            Ok(sign @ ('*' | '+' | '?')) => Some(sign.to_string()),
            Ok('{') => interval(&mut rest, is_basic)?,
            _ => None,
        };
        if let Some(repetition) = repetition {
            // With nothing to repeat it is ignored. The group keeps `a+?` from being lazy.
            if let Some(atom) = atom {
                output.insert_str(atom, "(?:");
                output += &format!("){repetition}");
            }
            continue;
        }
        let is_first = atom.replace(start).is_none();
        let is_last = matches!(rest, [] | [Ok('\\'), Ok(')' | '|'), ..]);
        match (unit, is_operator) {
            (Ok('('), true) => {
                groups.push(start);
                (atom, output) = (None, output + "(?:");
            }
            (Ok(')'), true) if !groups.is_empty() => (atom, output) = (groups.pop(), output + ")"),
            (Ok(')'), true) if is_basic => bail!(r"a \) closes no group"),
            (Ok('|'), true) => (atom, output) = (None, output + "|"),
            (Ok('^'), true) if !is_basic => output.push('^'),
            (Ok('^'), true) if is_first && !output.ends_with('^') => {
                (atom, output) = (None, output + "^")
            }
            (Ok('$'), true) if !is_basic || is_last => output.push('$'),
            (Ok('.'), true) => output.push('.'),
            (Ok('['), true) => output += &bracket(&mut rest)?,
            (Ok('1'..='9'), false) => bail!("back-references are not supported"),
            (Ok('`'), false) => output.push('^'),
            (Ok('\''), false) => output.push('$'),
            (Ok(letter @ ('w' | 'W' | 's' | 'S' | 'b' | 'B' | '<' | '>')), false) => {
                output.extend(['\\', letter])
            }
            (Ok(letter @ ('d' | 'D' | 't')), false) if !is_basic => output.extend(['\\', letter]),
            _ => put_literal(&mut output, unit),
        }
    }
    ensure!(groups.is_empty(), "a ( is not closed");
    Ok(output)
}

/// Reads what follows the `{` of `{2,5}`. If that is no interval, the `{` stands for itself.
fn interval(rest: &mut &[Unit], is_basic: bool) -> Result<Option<String>> {
    let bounds: String = rest
        .iter()
        .map_while(|unit| unit.ok().filter(|&c| c.is_ascii_digit() || c == ','))
        .collect();
    let end: &[Unit] = if is_basic { &[Ok('\\'), Ok('}')] } else { &[Ok('}')] };
    let Some(after) = rest[bounds.len()..].strip_prefix(end).filter(|_| !bounds.is_empty()) else {
        ensure!(!is_basic, r"a \{{ begins no interval");
        return Ok(None);
    };
    *rest = after;
    Ok(Some(format!("{{{}{bounds}}}", if bounds.starts_with(',') { "0" } else { "" })))
}

/// Reads what follows a `[`. A backslash is an ordinary character there, as is a first `]`.
fn bracket(rest: &mut &[Unit]) -> Result<String> {
    let mut class = String::from("[");
    if let [Ok('^'), after @ ..] = *rest {
        (*rest, class) = (after, class + "^");
    }
    let first = class.len();
    loop {
        match *rest {
            [Ok(']'), after @ ..] if class.len() > first => {
                *rest = after;
                return Ok(class + "]");
            }
            [Ok('['), Ok(':'), after @ ..] => {
                let len = after
                    .windows(2)
                    .position(|pair| pair == [Ok(':'), Ok(']')])
                    .context("a [: is not closed")?;
                let name: String = after[..len].iter().flatten().collect();
                let is_known = regex_syntax::ast::ClassAsciiKind::from_name(&name).is_some();
                ensure!(is_known, "[:{name}:] is no class of characters");
                (*rest, class) = (&after[len + 2..], format!("{class}[:{name}:]"));
            }
            _ => {
                put_literal(&mut class, Ok(bracket_character(rest)?));
                if let [Ok('-'), after @ ..] = *rest
                    && after.first() != Some(&Ok(']'))
                {
                    (*rest, class) = (after, class + "-");
                    put_literal(&mut class, Ok(bracket_character(rest)?));
                }
            }
        }
    }
}

fn bracket_character(rest: &mut &[Unit]) -> Result<char> {
    match *rest {
        [Ok('['), Ok('.' | '='), Ok(character), Ok('.' | '='), Ok(']'), after @ ..]
        | [Ok(character), after @ ..] => {
            *rest = after;
            Ok(*character)
        }
        [Err(_), ..] => bail!("a byte that is not UTF-8 cannot stand between [ and ]"),
        [] => bail!("a [ is not closed"),
    }
}
