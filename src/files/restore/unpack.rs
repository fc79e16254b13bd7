//! Restores an opened archive, so that its entries appear only once all are authenticated.

use std::io::{self, Read, Seek, Write};
use std::path::Path;

use super::entry_filter::EntryFilter;
use super::merge::{Merge, ReplaceOptions};
use super::tree::{Tree, TreeDestination};
use crate::atomic::guarded;
use crate::directory::{Notice, Owners, Report, Unpacker};
use crate::error::{Error, Result};
use crate::files::encrypted_file::Entries;
use crate::files::output::OutputOptions;
use crate::files::transaction::StagedDirectory;
use crate::io::pipeline::Threads;
use crate::io::stream::retry;
use crate::secret::Buffer;
use crate::sys::Dir;

/// How an archive is restored.
#[derive(Clone, Debug, Default)]
pub struct UnpackOptions {
    /// Whether entries that are put back may replace files, and which never.
    pub output: OutputOptions,
    /// Whether an entry that cannot be restored is left out, with a notice, and an incomplete
    /// result may replace files.
    pub keep_going: bool,
    /// How owners are found, if they and all other stored metadata are restored.
    pub preserve: Option<Owners>,
    /// Whether dropping the metadata that only `preserve` restores is intended.
    pub no_preserve: bool,
}

/// Takes the tar stream, and tells `progress` of each part.
struct UnpackWriter<F> {
    unpacker: Unpacker,
    progress: F,
}

impl UnpackOptions {
    /// Restores the selected entries of the archive in `file`. `progress` is told of the bytes.
    pub fn stage(
        &self,
        file: &Path,
        mut entries: Entries<impl Read + Seek + Send>,
        mut filter: EntryFilter,
        destination: &TreeDestination,
        threads: Threads,
        mut progress: impl FnMut(usize) -> Result<()> + Send,
    ) -> Result<StagedDirectory> {
        let mut fill = |tree: &Tree, filter: &mut EntryFilter| {
            let unpacker = self
                .unpacker(tree, destination, filter)?
                .threads(threads.0)
                .any_tar(!entries.is_directory);
            let mut report = tree.sync_in_background(threads, |count| {
                let progress = |len| {
                    count(len);
                    progress(len)
                };
                let mut filling = UnpackWriter { unpacker, progress };
                if filter.is_all() {
                    entries.reader.copy_to(&mut filling)?;
                } else {
                    let selected = entries.archive()?.select(|entry| filter.selects(entry));
                    copy(selected, &mut filling)?;
                }
                guarded(|| filling.unpacker.finish_below_root())
            })?;
            if self.no_preserve {
                report.accept_metadata_loss();
            }
            filter.check(file).map(|()| report)
        };
        let (path, sync) = (destination.path().to_owned(), !self.output.no_sync);
        let TreeDestination::InUse(directory) = destination else {
            let mut tree = destination.open(sync)?;
            tree.makes_root_private &= filter.takes_root();
            let mut report = fill(&tree, &mut filter)?;
            report.notices.extend(tree.find_other_temp_entries(b""));
            return Ok(StagedDirectory {
                path,
                report,
                publish: Box::new(|report| tree.commit_with_root(report)),
            });
        };
        let merge = Merge::open(directory, filter.common_start(), sync)?;
        let report = fill(&merge.tree, &mut filter)?;
        let options = self.clone();
        let publish = move |report: &mut Report| {
            let has_owners =
                options.preserve.is_some() && !report.notices.contains(&Notice::NoOwners);
            let notices = merge.commit(&ReplaceOptions {
                is_allowed: options.output.replace,
                keeps_owners: !has_owners,
                in_use: &options.output.in_use,
                incomplete: &filter.incomplete,
                notices: if options.keep_going { &[] } else { &report.notices },
            })?;
            report.notices.extend(notices);
            Ok(())
        };
        Ok(StagedDirectory { path, report, publish: Box::new(publish) })
    }

    fn unpacker(
        &self,
        tree: &Tree,
        destination: &TreeDestination,
        filter: &EntryFilter,
    ) -> Result<Unpacker> {
        let mut unpacker = tree.unpacker()?.keep_going(self.keep_going);
        if let Some(owners) = self.preserve {
            unpacker = unpacker.preserve(owners);
        }
        let is_putting_back = match destination {
            TreeDestination::New(_) => false,
            TreeDestination::Empty(_) => !filter.takes_root(),
            TreeDestination::InUse(_) => true,
        };
        if is_putting_back {
            unpacker =
                unpacker.for_merging_into(Dir::hold(destination.path()).map_err(Error::writing)?);
        }
        Ok(unpacker)
    }
}

impl<F: FnMut(usize) -> Result<()>> Write for UnpackWriter<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = guarded(|| self.unpacker.write(bytes))?;
        (self.progress)(count)?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.unpacker.flush()
    }
}

/// Unlike `io::copy`, this tells a failed write from a failed read, and wipes its buffer.
pub fn copy(mut input: impl Read, mut output: impl Write) -> Result<()> {
    let mut buffer = Buffer::default();
    let buffer = buffer.at(0..256 << 10);
    while let count @ 1.. = retry(|| input.read(buffer))? {
        output.write_all(&buffer[..count]).map_err(Error::writing)?;
    }
    Ok(())
}
