//! From a file to a [`Model`].

mod encoding;
mod formula;
mod header;
mod segments;
mod tokens;

use std::fs;
use std::path::Path;

use crate::error::{Error, Result};
use crate::model::Model;
use tokens::{Binary, Text};

/// With this, every node and every entry has a 32-bit index.
const MOST_BYTES: usize = i32::MAX as usize;

impl Model {
    /// Reads an `.nl` file, and the names in the `.row` and `.col` files beside it, if they are there.
    pub fn read(path: &Path) -> Result<Self> {
        let shown = path.display();
        let bytes =
            fs::read(path).map_err(|error| Error::new(format_args!("can't open {shown}: {error}")))?;
        let mut model = Self::parse(&bytes).map_err(|error| Error::new(format_args!("{shown}, {error}")))?;
        model.row_names = names(&path.with_extension("row"));
        model.column_names = names(&path.with_extension("col"));
        Ok(model)
    }

    /// Reads the contents of an `.nl` file, text or binary.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let bytes = if bytes.starts_with(b"b") && bytes.get(1) != Some(&0) {
            bytes.into()
        } else {
            encoding::plain(bytes)
        };
        if bytes.len() > MOST_BYTES {
            return Err(Error::new("line 1: the file is larger than 2 GiB, which is the limit"));
        }
        let mut text = Text::new(&bytes);
        let header = header::read(&mut text, bytes.len())?;
        if header.is_binary {
            segments::read(Binary::new(&bytes, text.position(), header.is_big_endian), header)
        } else {
            segments::read(text, header)
        }
    }
}

fn names(path: &Path) -> Vec<String> {
    let bytes = fs::read(path).unwrap_or_default();
    String::from_utf8_lossy(&encoding::plain(&bytes)).lines().map(|line| line.trim().to_owned()).collect()
}
