//! From a file to a [`Model`].

mod encoding;
mod formula;
mod header;
mod segments;
mod tokens;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use crate::error::{Error, Result};
use crate::model::Model;
use tokens::{Binary, Text};

/// With this, every node and every entry has a 32-bit index.
const MOST_BYTES: usize = i32::MAX as usize;
const TOO_LARGE: &str = "the file is larger than 2 GiB, which is the limit";

impl Model {
    /// Reads an `.nl` file, and the names in the `.row` and `.col` files beside it, if they are there.
    pub fn read(path: &Path) -> Result<Self> {
        let shown = path.display();
        let bytes =
            contents(path).map_err(|error| Error::new(format_args!("can't open {shown}: {error}")))?;
        let mut model = Self::parse(&bytes).map_err(|error| Error::new(format_args!("{shown}, {error}")))?;
        model.row_names = names(&path.with_extension("row"));
        model.column_names = names(&path.with_extension("col"));
        Ok(model)
    }

    /// Reads the contents of an `.nl` file, text or binary.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let bytes = match *bytes {
            [letter, 1..=u8::MAX, ..] if header::means_binary(letter) => bytes.into(),
            _ => encoding::plain(bytes),
        };
        if bytes.len() > MOST_BYTES {
            return Err(Error::new(format_args!("line 1: {TOO_LARGE}")));
        }
        let mut text = Text::new(&bytes);
        let header = header::read(&mut text, bytes.len())?;
        if header.is_binary {
            segments::read(Binary::new(&bytes, text.position(), &header), header)
        } else {
            segments::read(text, header)
        }
    }
}

/// A file that is too large is not read. Of a pipe, which has no size, just enough is read to tell.
fn contents(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let (size, mut bytes) = (file.metadata()?.len(), Vec::new());
    if size > MOST_BYTES as u64 {
        return Err(io::Error::other(TOO_LARGE));
    }
    bytes.try_reserve_exact(size as usize)?;
    file.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MOST_BYTES { Err(io::Error::other(TOO_LARGE)) } else { Ok(bytes) }
}

fn names(path: &Path) -> Vec<String> {
    let bytes = fs::read(path).unwrap_or_default();
    String::from_utf8_lossy(&encoding::plain(&bytes)).lines().map(|line| line.trim().to_owned()).collect()
}
