//! Decrypts to one output: all of the content, a range of it, or one file of an archive.

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use zeroize::Zeroizing;

use super::Restore;
use super::entry_filter::EntryFilter;
use super::marks::MarkScanner;
use super::unpack::copy;
use crate::directory::{Archive, Entry, EntryKind};
use crate::error::{Context, Error, Result};
use crate::files::encrypted_file::UnlockedFile;
use crate::files::observer::{Meter, Observer};
use crate::files::output::Output;
use crate::files::replacement::refuse_incomplete;
use crate::files::transaction::{Summary, Transaction};
use crate::notice::Notice;
use crate::refusal::Refusal;

/// The largest file that waits in memory until the rest of a stream has been read.
const MAX_BUFFERED_LEN: u64 = 32 << 20;

pub(super) fn restore(
    options: &Restore,
    mut file: UnlockedFile,
    mut output: Output,
    observer: &mut dyn Observer,
) -> Result<Transaction> {
    let mut summary = Summary { entries: 1, ..Summary::default() };
    let marks = file.read(observer, &mut summary, |file, observer| {
        match options.range.clone() {
            Some(range) => copy_range(file, range, &mut output, observer).map(|()| Vec::new()),
            None if options.has_selection() => {
                copy_selected_file(options, file, &mut output, observer)
            }
            None => {
                let mut scanner = MarkScanner::new(&mut output);
                file.copy_to(&mut scanner, observer).map(|_| scanner.finish())
            }
        }
        .writing_to(&output.name)
    })?;
    summary.report(observer, file.name(), marks);
    if let Some(path) = output.path().filter(|_| !options.unpacking.keep_going) {
        refuse_incomplete(path, &summary.notices).at(path)?;
    }
    let content_len = output.len;
    Ok(Transaction::new(output, Summary { content_len, ..summary }))
}

fn copy_range(
    file: &mut UnlockedFile,
    range: Range<u64>,
    output: &mut Output,
    observer: &mut dyn Observer,
) -> Result<()> {
    let len = file.reader.content_len()?;
    if range.start >= len {
        return Err(Error::refused(file.name(), Refusal::RangePastEnd(len)));
    }
    let mut meter = Meter::new(observer, Some(range.end.min(len).saturating_sub(range.start)));
    file.reader.copy_range_to(range, meter.wrap(output)).map(drop)
}

/// Returns the notices of a file that is marked as incomplete.
fn copy_selected_file(
    options: &Restore,
    file: &mut UnlockedFile,
    output: &mut Output,
    observer: &mut dyn Observer,
) -> Result<Vec<Notice>> {
    let (name, can_seek) = (file.name().to_owned(), file.origin.can_seek);
    // Another program's tar file may hold a newer version further on, and a pattern may match a
    // second file. Both must be known before the first is written.
    let may_be_outdated = !file.reader.info().directory;
    let mut superseded_count = 0;
    if can_seek && (may_be_outdated || !options.include.is_empty()) {
        let mut filter = options.select(file)?;
        let mut entries = file.entries();
        let mut archive = entries.archive()?;
        let first = find_file(&mut archive, &mut filter, &name)?;
        check_rest(&mut archive, &mut filter, &name, &first, |_, _, index| {
            superseded_count = index;
            Ok(())
        })?;
    }
    let refuse_version =
        |version: &Entry| Err(Error::refused(&name, Refusal::Superseded(version.path())));

    let mut filter = options.select(file)?;
    let mut entries = file.entries();
    let mut archive = entries.archive()?;
    for _ in 0..superseded_count {
        filter.next_in(&mut archive)?;
    }
    let entry = find_file(&mut archive, &mut filter, &name)?;
    let mut buffered = Zeroizing::new(Vec::new());
    if may_be_outdated && !can_seek && entry.size() <= MAX_BUFFERED_LEN {
        buffered.resize(entry.size() as usize, 0);
        archive.read_exact(&mut buffered)?;
        check_rest(&mut archive, &mut filter, &name, &entry, |archive, version, _| {
            let is_file = matches!(version.kind(), EntryKind::File | EntryKind::Sparse);
            if !is_file || version.size() > MAX_BUFFERED_LEN {
                return refuse_version(version);
            }
            buffered = Zeroizing::new(vec![0; version.size() as usize]);
            Ok(archive.read_exact(&mut buffered)?)
        })?;
    }
    copy(buffered.chain(&mut archive), Meter::new(observer, Some(entry.size())).wrap(output))?;
    check_rest(&mut archive, &mut filter, &name, &entry, |_, version, _| refuse_version(version))?;
    Ok(filter.incomplete)
}

fn find_file(
    archive: &mut Archive<impl Read>,
    filter: &mut EntryFilter,
    name: &Path,
) -> Result<Entry> {
    let refuse = |reason| Err(Error::refused(name, reason));
    let Some(entry) = filter.next_in(archive)? else {
        filter.check(name)?;
        return refuse(Refusal::NotOneFile);
    };
    match (entry.kind(), entry.target()) {
        _ if filter.is_below(&entry) => refuse(Refusal::NotOneFile),
        (EntryKind::File | EntryKind::Sparse, _) => Ok(entry),
        (EntryKind::HardLink, Some(target)) => {
            refuse(Refusal::HardLink { path: entry.path(), target })
        }
        _ => refuse(Refusal::NotOneFile),
    }
}

/// Reads to the end, and refuses a second file. `on_version` gets each later entry for the path of
/// `file`, and its index among the selected entries, where `file` has index 0.
fn check_rest<R: Read>(
    archive: &mut Archive<R>,
    filter: &mut EntryFilter,
    name: &Path,
    file: &Entry,
    mut on_version: impl FnMut(&mut Archive<R>, &Entry, usize) -> Result<()>,
) -> Result<()> {
    let (mut other_count, mut index) = (0, 0);
    while let Some(entry) = filter.next_in(archive)? {
        index += 1;
        if entry.path() == file.path() {
            on_version(archive, &entry, index)?;
        } else {
            other_count += 1;
        }
    }
    filter.check(name)?;
    if other_count > filter.incomplete.len() {
        return Err(Error::refused(name, Refusal::NotOneFile));
    }
    Ok(())
}
