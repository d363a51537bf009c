//! The options file: a stream of names and values, in whatever encoding an editor saved it.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use super::spec::Value;
use super::{Entry, OptionError, Options, look_up};

const MOST_BYTES: usize = 1 << 20;
const QUOTES: [(char, char); 3] = [('"', '"'), ('\'', '\''), ('“', '”')];

/// Options were read.
pub(crate) struct Reading {
    /// A last name without a value is no error in Ipopt.
    pub warning: Option<String>,
}

impl Options {
    /// Reads the file if there is one.
    pub(crate) fn read_file(&mut self, path: &Path) -> Result<Option<Reading>, OptionError> {
        let mut bytes = Vec::new();
        match File::open(path).and_then(|file| file.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes)) {
            Ok(_) => self.read(&format!("Options file \"{}\"", path.display()), &bytes).map(Some),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            // A service may run in a directory that it may not search. Then no file there is meant for it.
            Err(_) if path.is_relative() && !Path::new(".").exists() => Ok(None),
            Err(error) => {
                Err(OptionError(format!("Options file \"{}\" cannot be read: {error}.", path.display())))
            }
        }
    }

    /// Sets every option in `bytes`, or none. The first value of an option wins, also over later calls.
    pub(crate) fn read(&mut self, source: &str, bytes: &[u8]) -> Result<Reading, OptionError> {
        if bytes.len() > MOST_BYTES {
            return Err(OptionError(format!("{source} is larger than the limit of 1 MB.")));
        }
        let text = decode(bytes).replace("\r\n", "\n").replace('\r', "\n");
        let locate = |rest: &str, message: &dyn std::fmt::Display| {
            let line = 1 + text[..text.len() - rest.len()].matches('\n').count();
            format!("{source}, line {line}: {message}")
        };
        let (mut options, mut warning) = (self.clone(), None);
        let mut rest = skip_blanks(&text);
        while !rest.is_empty() {
            let fail = |message: &dyn std::fmt::Display| OptionError(locate(rest, message));
            let unclosed = || fail(&"A quotation mark is not closed on its line.");
            let (name, after_name) =
                token(rest, |letter| is_blank(letter) || letter == '=').ok_or_else(unclosed)?;
            let after_name = skip_blanks(after_name);
            let at_value = after_name.strip_prefix('=').map_or(after_name, skip_blanks);
            if at_value.is_empty() {
                look_up(name).map_err(|error| fail(&error))?;
                warning =
                    Some(locate(rest, &format_args!("Option \"{name}\" has no value, and is skipped.")));
                break;
            }
            let (value, after_value) = token(at_value, is_blank).ok_or_else(unclosed)?;
            let value = Value::Text(value.to_owned().into());
            options.insert(Entry::new(name, &value, true).map_err(|error| fail(&error))?);
            rest = skip_blanks(after_value);
        }
        *self = options;
        Ok(Reading { warning })
    }
}

/// Beside white space: byte-order marks, zero-width spaces, and the end-of-file mark of DOS.
fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0')
}

/// Skips blanks and comments.
fn skip_blanks(text: &str) -> &str {
    let mut rest = text.trim_start_matches(is_blank);
    while rest.starts_with('#') {
        rest = rest.split_once('\n').map_or("", |(_, next_line)| next_line.trim_start_matches(is_blank));
    }
    rest
}

/// Splits off a word or a quoted text. `None` if the quotation does not end on its line.
fn token(text: &str, ends_word: impl Fn(char) -> bool) -> Option<(&str, &str)> {
    match QUOTES.iter().find_map(|&(open, close)| Some((text.strip_prefix(open)?, close))) {
        Some((quoted, close)) => quoted.split_once(close).filter(|(inside, _)| !inside.contains('\n')),
        None => Some(text.split_at(text.find(ends_word).unwrap_or(text.len()))),
    }
}

/// Reads UTF-32 or UTF-16, known by a byte-order mark or by the zero bytes of the first letter; else UTF-8 where
/// that is valid; else Latin-1.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let letter = |&bytes| char::from_u32(unit(bytes)).unwrap_or(char::REPLACEMENT_CHARACTER);
        bytes.as_chunks().0.iter().map(letter).collect()
    };
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, _, _, ..] => utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(u16::from_be_bytes),
        _ => bytes
            .utf8_chunks()
            .flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().copied().map(char::from)))
            .collect(),
    }
}
