//! The letters, numbers and strings of a file. The text and the binary format have the same ones in the same order.

use std::fmt::Display;

use crate::error::{Error, Result};
use crate::model::Header;

const TRUNCATED: &str = "the file ends too early; it may be truncated";

pub(super) trait Tokens {
    /// The character that begins a segment, a node or a bound. `None` at the end of the file.
    fn try_letter(&mut self) -> Option<u8>;
    fn integer(&mut self) -> Result<i32>;
    fn real(&mut self) -> Result<f64>;
    /// A constant that the binary format keeps as an integer of `bytes` bytes.
    fn whole_constant(&mut self, bytes: usize) -> Result<f64>;
    fn name(&mut self) -> Result<&[u8]>;
    /// A string argument, which may hold any character.
    fn string(&mut self) -> Result<&[u8]>;
    /// Goes to the next line, past any comment.
    fn end_line(&mut self);
    /// An error at the token that was read last.
    fn error(&self, cause: impl Display) -> Error;

    fn opcode(&mut self) -> Result<i32> {
        self.integer()
    }

    /// The value of a suffix that is not real.
    fn whole_value(&mut self) -> Result<f64> {
        self.real()
    }

    fn letter(&mut self) -> Result<u8> {
        self.try_letter().ok_or_else(|| self.error(TRUNCATED))
    }

    fn count(&mut self) -> Result<usize> {
        let value = self.integer()?;
        usize::try_from(value).map_err(|_| self.error(format_args!("the count {value} is negative")))
    }

    /// The number of one of `count` things.
    fn index(&mut self, count: usize, thing: &str) -> Result<usize> {
        let value = self.integer()?;
        usize::try_from(value).ok().filter(|&index| index < count).ok_or_else(|| {
            self.error(format_args!("there is no {thing} {value}: the header has {count}, numbered from 0"))
        })
    }
}

pub(super) struct Text<'a> {
    bytes: &'a [u8],
    position: usize,
    token_start: usize,
    /// Blank lines may be skipped only here.
    is_at_line_start: bool,
}

impl<'a> Text<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, token_start: 0, is_at_line_start: true }
    }

    pub fn position(&self) -> usize {
        self.position
    }

    /// Whether the line has another token.
    pub fn has_more(&mut self) -> bool {
        while matches!(self.peek(), Some(b' ' | b'\t' | b'\r')) {
            self.position += 1;
        }
        !matches!(self.peek(), None | Some(b'\n' | b'#'))
    }

    fn peek(&self) -> Option<u8> {
        self.bytes.get(self.position).copied()
    }

    #[inline]
    fn begin_token(&mut self) {
        if self.peek().is_none_or(ends_word) {
            while !self.has_more() && self.is_at_line_start && self.peek().is_some() {
                self.end_line();
            }
        }
        (self.token_start, self.is_at_line_start) = (self.position, false);
    }

    #[inline]
    fn word(&mut self) -> &'a [u8] {
        self.begin_token();
        let rest = &self.bytes[self.position..];
        let length = rest.iter().position(|&byte| ends_word(byte)).unwrap_or(rest.len());
        self.position += length;
        &rest[..length]
    }

    #[cold]
    fn unexpected(&self, wanted: &str, word: &[u8]) -> Error {
        let found = String::from_utf8_lossy(&word[..word.len().min(40)]);
        match (self.peek(), word) {
            (None, []) => self.error(TRUNCATED),
            (_, []) => self.error(format_args!("{wanted} is missing")),
            _ => self.error(format_args!("expected {wanted}, found {found:?}")),
        }
    }
}

fn ends_word(byte: u8) -> bool {
    byte <= b' ' || byte == b'#'
}

/// The string at the start of `text`, if its line ends with it. AMPL counts its bytes, and Pyomo its characters. Only
/// where the two agree may blanks and a comment follow.
fn whole_string(text: &[u8], length: usize) -> Option<&[u8]> {
    let ends_line = |rest: &[u8]| matches!(rest, [] | [b'\n', ..] | [b'\r', b'\n', ..]);
    let (string, rest) = text.split_at(length);
    let blanks = rest.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
    let has_only_remarks = ends_line(&rest[blanks..]) || (blanks > 0 && rest[blanks] == b'#');
    if ends_line(rest) || (string.is_ascii() && has_only_remarks) {
        return Some(string);
    }
    let begins_character = |place: &usize| text.get(*place).is_none_or(|byte| byte & 0xC0 != 0x80);
    let (string, rest) = text.split_at((0..=text.len()).filter(begins_character).nth(length)?);
    (ends_line(rest) && str::from_utf8(string).is_ok()).then_some(string)
}

fn parsed<T: std::str::FromStr>(word: &[u8]) -> Option<T> {
    str::from_utf8(word).ok()?.parse().ok()
}

/// The usual case, which needs no check of the encoding or of overflow.
#[inline]
fn few_digits(word: &[u8]) -> Option<i32> {
    let append = |value: i32, byte: &u8| byte.is_ascii_digit().then(|| 10 * value + i32::from(byte - b'0'));
    (1..=9).contains(&word.len()).then(|| word.iter().try_fold(0, append))?
}

impl Tokens for Text<'_> {
    #[inline]
    fn try_letter(&mut self) -> Option<u8> {
        self.begin_token();
        self.peek().inspect(|_| self.position += 1)
    }

    #[inline]
    fn integer(&mut self) -> Result<i32> {
        let word = self.word();
        few_digits(word).or_else(|| parsed(word)).ok_or_else(|| self.unexpected("a 32-bit integer", word))
    }

    #[inline]
    fn real(&mut self) -> Result<f64> {
        let word = self.word();
        few_digits(word)
            .map(f64::from)
            .or_else(|| parsed(word))
            .ok_or_else(|| self.unexpected("a number", word))
    }

    fn whole_constant(&mut self, _bytes: usize) -> Result<f64> {
        self.real()
    }

    fn name(&mut self) -> Result<&[u8]> {
        let word = self.word();
        if word.is_empty() { Err(self.unexpected("a name", word)) } else { Ok(word) }
    }

    fn string(&mut self) -> Result<&[u8]> {
        let rest = &self.bytes[self.position..];
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (Some(length), Some(b':')) = (parsed::<usize>(&rest[..digits]), rest.get(digits)) else {
            return Err(self.error("expected a string's length and a colon"));
        };
        let rest = &rest[digits + 1..];
        if length > rest.len() {
            return Err(self.error(TRUNCATED));
        }
        let string = whole_string(rest, length).ok_or_else(|| {
            self.error(format_args!("the string does not end after its {length} bytes or characters"))
        })?;
        self.position += digits + 1 + string.len();
        Ok(string)
    }

    #[inline]
    fn end_line(&mut self) {
        let rest = &self.bytes[self.position..];
        self.position += rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |end| end + 1);
        self.is_at_line_start = true;
    }

    #[cold]
    fn error(&self, cause: impl Display) -> Error {
        let line = 1 + self.bytes[..self.token_start].iter().filter(|&&byte| byte == b'\n').count();
        Error::new(format_args!("line {line}: {cause}"))
    }
}

pub(super) struct Binary<'a> {
    bytes: &'a [u8],
    position: usize,
    token_start: usize,
    is_big_endian: bool,
    has_short_opcodes: bool,
    has_long_integers: bool,
}

impl<'a> Binary<'a> {
    pub fn new(bytes: &'a [u8], position: usize, header: &Header) -> Self {
        let Header { is_big_endian, has_short_opcodes, has_long_integers, .. } = *header;
        Self { bytes, position, token_start: position, is_big_endian, has_short_opcodes, has_long_integers }
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.token_start = self.position;
        let taken = self.bytes[self.position..].get(..length).ok_or_else(|| self.error(TRUNCATED))?;
        self.position += length;
        Ok(taken)
    }

    fn little_endian<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }
}

impl Tokens for Binary<'_> {
    fn try_letter(&mut self) -> Option<u8> {
        self.take(1).ok().map(|bytes| bytes[0])
    }

    fn integer(&mut self) -> Result<i32> {
        if !self.has_long_integers {
            return self.little_endian().map(i32::from_le_bytes);
        }
        let value = self.little_endian().map(i64::from_le_bytes)?;
        i32::try_from(value).map_err(|_| self.error(format_args!("expected a 32-bit integer, found {value}")))
    }

    fn opcode(&mut self) -> Result<i32> {
        if self.has_short_opcodes {
            self.little_endian().map(i16::from_le_bytes).map(i32::from)
        } else {
            self.integer()
        }
    }

    fn whole_value(&mut self) -> Result<f64> {
        self.integer().map(f64::from)
    }

    fn real(&mut self) -> Result<f64> {
        self.little_endian().map(f64::from_le_bytes)
    }

    fn whole_constant(&mut self, bytes: usize) -> Result<f64> {
        if bytes == 2 {
            self.little_endian().map(i16::from_le_bytes).map(f64::from)
        } else {
            self.little_endian().map(i32::from_le_bytes).map(f64::from)
        }
    }

    /// Its length has four bytes in every format.
    fn name(&mut self) -> Result<&[u8]> {
        let length = self.little_endian().map(u32::from_le_bytes)?;
        self.take(length as usize)
    }

    fn string(&mut self) -> Result<&[u8]> {
        let length = self.count()?;
        self.take(length)
    }

    fn end_line(&mut self) {}

    #[cold]
    fn error(&self, cause: impl Display) -> Error {
        Error::new(format_args!("byte {}: {cause}", self.token_start))
    }
}
