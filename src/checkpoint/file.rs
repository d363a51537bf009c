//! The format of one file, which `docs/checkpoints.md` describes, and its atomic replacement.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use super::archive::Fields;
use crate::linalg::memory;
use crate::solution::{Status, Stop};
use crate::system;

const MAGIC: &[u8; 8] = b"INEXIPCK";
const VERSION: u64 = 1;
/// The magic, the version, the length of the file, the slot and the stamp.
const HEADER: usize = 40;
const WORD: usize = size_of::<u64>();

/// What ties the files of several ranks together.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Label {
    /// Which of its two files each further rank has written.
    pub slot: u64,
    pub stamp: u64,
}

pub(super) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Replaces the file at `path`. If the process or the machine stops meanwhile, the old one is still there.
pub(super) fn write(path: &Path, label: Label, fields: &Fields) -> io::Result<()> {
    let partial = with_suffix(path, ".partial");
    let mut written = Ok(());
    system::without_signals(|| {
        written = write_whole(&partial, label, fields).and_then(|()| fs::rename(&partial, path));
        written.is_ok()
    });
    if written.is_err() {
        drop(fs::remove_file(&partial));
    }
    written?;
    // Some file systems cannot sync a directory. The file is whole all the same.
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    drop(File::open(folder).and_then(|folder| folder.sync_all()));
    Ok(())
}

fn write_whole(path: &Path, label: Label, fields: &Fields) -> io::Result<()> {
    let (mut file, mut checksum) = (BufWriter::new(File::create(path)?), crc32fast::Hasher::new());
    let mut put = |bytes: &[u8]| {
        checksum.update(bytes);
        file.write_all(bytes)
    };
    let bytes =
        |words: &[u64]| words.iter().map(|word| word.to_le_bytes()).collect::<Vec<_>>().into_flattened();
    let body: usize = fields.iter().map(|(name, words)| name.len() + (2 + words.len()) * WORD).sum();
    put(MAGIC)?;
    put(&bytes(&[VERSION, (HEADER + body + WORD) as u64, label.slot, label.stamp]))?;
    for (name, words) in fields {
        put(&bytes(&[name.len() as u64, words.len() as u64]))?;
        put(name.as_bytes())?;
        words.chunks(1 << 13).try_for_each(|chunk| put(&bytes(chunk)))?;
    }
    file.write_all(&bytes(&[checksum.finalize().into()]))?;
    file.into_inner()?.sync_all()
}

/// Opens a checkpoint, whole or not, and gives its size and header. An error is the cause, in words.
fn open_any(path: &Path) -> Result<(File, u64, Vec<u8>), String> {
    let unreadable = |error: io::Error| format!("it cannot be read: {error}");
    let metadata = fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() {
        return Err("it is not a regular file".to_owned());
    }
    let (mut file, mut header) = (File::open(path).map_err(unreadable)?, Vec::new());
    (&mut file).take(HEADER as u64).read_to_end(&mut header).map_err(unreadable)?;
    if !MAGIC.starts_with(&header[..header.len().min(WORD)]) {
        return Err("it is not a checkpoint".to_owned());
    }
    Ok((file, metadata.len(), header))
}

/// The label of a checkpoint that is about to be replaced, and so may be damaged. Any other file is refused.
pub(super) fn label_to_replace(path: &Path) -> Result<Label, String> {
    Ok(match Vec::from_iter(words(&open_any(path)?.2))[..] {
        [_, _, _, slot, stamp] => Label { slot, stamp },
        _ => Label::default(),
    })
}

/// Opens a checkpoint, and checks its header.
pub(super) fn open(path: &Path) -> Result<(File, Label, Vec<u8>), String> {
    let (file, size, header) = open_any(path)?;
    match Vec::from_iter(words(&header))[..] {
        [_, version, ..] if version != VERSION => {
            Err(format!("it has format {version}, and this release reads format {VERSION}"))
        }
        [_, _, length, _, _] if size < length => Err(format!("it is truncated, to {size} of {length} bytes")),
        [_, _, length, slot, stamp] if size == length => Ok((file, Label { slot, stamp }, header)),
        [_, _, _, _, _] => Err("it is corrupt: it is longer than its header says".to_owned()),
        _ => Err(format!("it is truncated, to {size} bytes")),
    }
}

pub(super) fn read(path: &Path) -> Result<(Label, Fields), Stop> {
    let refuse = |cause: &str| refusal(path, cause);
    let unreadable = |error: io::Error| refuse(&format!("it cannot be read: {error}"));
    let (mut file, label, mut bytes) = open(path).map_err(|cause| refuse(&cause))?;
    memory::reserve(
        &mut bytes,
        usize::try_from(file.metadata().map_err(unreadable)?.len()).unwrap_or(usize::MAX),
    )?;
    file.read_to_end(&mut bytes).map_err(unreadable)?;
    let (content, checksum) = bytes.split_at(bytes.len() - WORD);
    if !words(checksum).eq([u64::from(crc32fast::hash(content))]) {
        return Err(refuse("it is corrupt: its checksum is wrong"));
    }
    let misfit = || refuse("it is corrupt: its fields do not fit its length");
    let (mut body, mut fields) = (content.get(HEADER..).ok_or_else(misfit)?, Fields::new());
    while !body.is_empty() {
        let (name, values) = split_field(&mut body).ok_or_else(misfit)?;
        fields.insert(name.to_owned(), memory::collect(words(values))?);
    }
    Ok((label, fields))
}

fn split_field<'a>(body: &mut &'a [u8]) -> Option<(&'a str, &'a [u8])> {
    let mut sizes = words(body.split_off(..2 * WORD)?).map_while(|size| usize::try_from(size).ok());
    let name = str::from_utf8(body.split_off(..sizes.next()?)?).ok()?;
    Some((name, body.split_off(..sizes.next()?.checked_mul(WORD)?)?))
}

fn words(bytes: &[u8]) -> impl ExactSizeIterator<Item = u64> {
    bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word))
}

pub(super) fn refusal(path: &Path, cause: &str) -> Stop {
    Stop::new(
        Status::InvalidOption,
        format!("The checkpoint \"{}\" is refused, and left as it is: {cause}.", path.display()),
    )
}
