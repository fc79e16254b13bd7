//! Reads a source as a tar stream, without what is excluded and without the output itself.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::source::{Filter, Source};
use super::transaction::Summary;
use crate::atomic::get_parent;
use crate::decrypt::Decryptor;
use crate::directory::{Notice, Packer};
use crate::error::{Error, Result};
use crate::keys::Format;
use crate::refusal::Refusal;
use crate::sys::{self, FileId};

/// One walk of a source.
pub struct PackJob {
    /// Gives the tar stream.
    pub packer: Packer<'static>,
    /// The packer asks it about each entry.
    filter: Arc<Mutex<Filter>>,
    /// The earlier backup that lies in the source, and that the output will replace.
    replaced: Option<(PathBuf, FileId)>,
    no_preserve: bool,
}

impl PackJob {
    /// `output` is the path of the file that will be written. Call [`without`](Self::without) next.
    pub fn new(source: &Source, output: Option<&Path>) -> Result<Self> {
        let packer = source.packer()?;
        let filter = Arc::new(Mutex::new(source.filter()?));
        let shared = filter.clone();
        let packer = packer.try_exclude_paths(move |path, kind| lock(&shared).excludes(path, kind));
        let is_inside = |path: &&Path| {
            source.roots.paths().into_iter().any(|input| is_within(get_parent(path), input))
        };
        let replaced = output.filter(is_inside).and_then(|path| Some((path.into(), id_of(path)?)));
        // Only an earlier backup may be lost this way: any other file is part of the input.
        if let Some(path) = output.filter(|path| replaced.is_some() && !is_backup(path)) {
            return Err(Error::refused(path, Refusal::InsideInput));
        }
        Ok(Self { packer, filter, replaced, no_preserve: source.no_preserve })
    }

    /// Leaves out the file that is being written, and the earlier backup that it will replace.
    #[must_use]
    pub fn without(mut self, being_written: Option<FileId>) -> Self {
        let replaced = self.replaced.take();
        self.packer = self.packer.exclude_files(move |path, metadata| {
            let Some(id) = sys::entry_id(path, metadata) else { return false };
            // Its other hard links are not replaced, and stay in.
            let is_replaced =
                |(old, old_id): &(PathBuf, _)| id == *old_id && is_one_name(path, old);
            Some(id) == being_written || replaced.as_ref().is_some_and(is_replaced)
        });
        self
    }

    /// What has been met so far.
    pub fn summarize(&self) -> (Summary, Vec<Notice>) {
        let mut notices = self.packer.notices().to_vec();
        notices.retain(|notice| !(self.no_preserve && matches!(notice, Notice::NotStored(_))));
        (
            Summary {
                files: self.packer.files(),
                excluded: lock(&self.filter).excluded,
                ..Summary::default()
            },
            notices,
        )
    }
}

/// Refuses an input directory that gives no entry, before any output is written. `output` and
/// `being_written` are as for [`PackJob`].
pub fn refuse_empty_directories(
    source: &Source,
    output: Option<&Path>,
    being_written: Option<FileId>,
) -> Result<()> {
    if source.allow_empty {
        return Ok(());
    }
    for (path, directory) in source.split_directories() {
        // The real walk reports any error.
        let Ok(packing) = PackJob::new(&directory, output) else { continue };
        let mut packer = packing.without(being_written).packer;
        if packer
            .dry_run()
            .all(|entry| entry.is_ok_and(|entry| directory.roots.is_input(&entry.path())))
        {
            return Err(Error::refused(&path, Refusal::EmptyDirectory));
        }
    }
    Ok(())
}

fn lock(filter: &Mutex<Filter>) -> MutexGuard<'_, Filter> {
    filter.lock().unwrap_or_else(PoisonError::into_inner)
}

fn is_one_name(one: &Path, other: &Path) -> bool {
    one.file_name() == other.file_name() && id_of(get_parent(one)) == id_of(get_parent(other))
}

/// Climbs by `..`, which works even below a directory that cannot be searched.
fn is_within(ancestor: &Path, directory: &Path) -> bool {
    let selected = id_of(directory);
    let mut path = ancestor.to_owned();
    let mut last = None;
    while let Some(id) = id_of(&path)
        && Some(id) != last
    {
        if Some(id) == selected {
            return true;
        }
        last = Some(id);
        path.push("..");
    }
    false
}

pub(super) fn id_of(path: &Path) -> Option<FileId> {
    Some(sys::status_at(path).ok()?.id)
}

fn is_backup(path: &Path) -> bool {
    let has_header =
        || sys::open_without_atime(path).is_ok_and(|file| Decryptor::new(file).is_ok());
    Format::from_path(path).is_some() || (path.is_file() && has_header())
}
