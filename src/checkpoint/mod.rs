//! Checkpoints: when they are due, and how several ranks replace theirs as one.
//!
//! The first rank's file is the commit. Each further rank has two files, and writes the one that the old commit does not
//! name. Only when all have done so does the first rank replace its own.

mod archive;
mod counts;
mod file;
mod keys;
mod plausible;

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

pub(crate) use archive::{AnyLength, Archive, Persist, persist};
use file::{Label, refusal};
pub(crate) use keys::Key;
pub(crate) use plausible::MatrixSize;

use crate::linalg::Runtime;
use crate::options::{CheckpointResume, CheckpointSettings};
use crate::solution::{Status, Stop};

#[derive(Default)]
pub(crate) struct Checkpoints {
    path: PathBuf,
    /// Zero if nothing is written.
    interval: usize,
    /// The iteration of the last write or read.
    last: Option<usize>,
    /// Of the file in place.
    label: Label,
}

impl Checkpoints {
    /// Returns what was read too, if the solve is to be resumed.
    pub fn open(options: &CheckpointSettings, runtime: &Runtime) -> Result<(Self, Option<Archive>), Stop> {
        if options.checkpoint_file.is_empty() {
            return Ok((Self::default(), None));
        }
        let path = PathBuf::from(&*options.checkpoint_file);
        let mut own = Self { path, interval: options.checkpoint_interval, ..Self::default() };
        // An empty file, such as one that mktemp made, holds nothing to go on from or to lose.
        let has_content = || fs::metadata(&own.path).is_ok_and(|file| !file.is_file() || file.len() > 0);
        let exists = !runtime.all([!(runtime.is_root() && has_content())]);
        if !exists && options.checkpoint_resume != CheckpointResume::Yes {
            return Ok((own, None));
        }
        let label = match options.checkpoint_resume {
            _ if !runtime.is_root() => Ok(Label::default()),
            CheckpointResume::No => file::label_to_replace(&own.path),
            _ => file::open(&own.path).map(|opened| opened.1),
        };
        own.label = broadcast(label.map_err(|cause| refusal(&own.path, &cause))?, runtime);
        runtime.meet()?;
        if options.checkpoint_resume == CheckpointResume::No {
            return Ok((own, None));
        }
        let path = own.own_path(own.label, runtime);
        match file::read(&path)? {
            (label, fields) if label == own.label => Ok((own, Some(Archive::reading(fields)))),
            _ => Err(refusal(&path, "it does not belong with the first rank's file")),
        }
    }

    /// Fails if what has been read so far does not fit, on any rank.
    pub fn check(&self, archive: &Archive, runtime: &Runtime) -> Result<(), Stop> {
        match &archive.mismatch {
            Some(cause) => Err(refusal(&self.own_path(self.label, runtime), cause)),
            None => Ok(runtime.meet()?),
        }
    }

    /// The same once everything has been read, for a solve that goes on from this iteration.
    pub fn finish_reading(
        &mut self,
        mut archive: Archive,
        iteration: usize,
        runtime: &Runtime,
    ) -> Result<(), Stop> {
        let unread = archive.fields.keys().find(|name| !keys::may_be_unread(name)).cloned();
        if let Some(name) = unread {
            archive.refuse(format!(
                "it was written with other options, and these have no use for its \"{name}\""
            ));
        }
        self.last = Some(iteration);
        self.check(&archive, runtime)
    }

    pub fn is_due(&self, iteration: usize) -> bool {
        self.interval > 0 && self.last.is_none_or(|last| iteration / self.interval > last / self.interval)
    }

    /// A failure of the first write ends the solve, while little is lost. A later one is only returned, in words.
    pub fn write(
        &mut self,
        archive: Archive,
        iteration: usize,
        runtime: &Runtime,
    ) -> Result<Option<String>, Stop> {
        let is_first = self.last.replace(iteration).is_none();
        let stamp = if runtime.is_distributed() { RandomState::new().hash_one(iteration) >> 12 } else { 0 };
        let label = broadcast(Label { slot: 1 - self.label.slot.min(1), stamp }, runtime);
        for writes in [!runtime.is_root(), runtime.is_root()] {
            // After a rank has left, this one may hold values that the others never agreed on.
            runtime.meet()?;
            let unwritable = |cause: String| Stop::new(Status::InvalidOption, cause + ".");
            let written = match archive.shortage {
                _ if !writes => Ok(()),
                Some(shortage) => Err(shortage.into()),
                None => file::write(&self.own_path(label, runtime), label, &archive.fields)
                    .map_err(|error| unwritable(error.to_string())),
            };
            if !runtime.all([written.is_ok()]) {
                let Stop { status, message } =
                    written.err().unwrap_or_else(|| unwritable("another rank failed".to_owned()));
                let message =
                    format!("The checkpoint \"{}\" cannot be written: {message}", self.path.display());
                return if is_first { Err(Stop::new(status, message)) } else { Ok(Some(message)) };
            }
        }
        self.label = label;
        Ok(None)
    }

    fn own_path(&self, label: Label, runtime: &Runtime) -> PathBuf {
        match runtime.place().0 {
            0 => self.path.clone(),
            rank => {
                file::with_suffix(&self.path, &format!(".{rank}{}", if label.slot == 0 { 'a' } else { 'b' }))
            }
        }
    }
}

/// A stamp has 52 bits, so that it passes through a sum of doubles.
fn broadcast(label: Label, runtime: &Runtime) -> Label {
    let mut numbers = [label.slot as f64, label.stamp as f64];
    runtime.broadcast(&mut numbers);
    Label { slot: numbers[0] as u64, stamp: numbers[1] as u64 }
}
