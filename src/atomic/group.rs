//! Makes many small files appear, for the price of two syncs and not of two each.

use super::file::AtomicFile;
use crate::directory::Notice;
use crate::error::Result;
use crate::sys;

/// Syncing a file system also waits for what other programs wrote, which a few files are not worth.
const MIN_LEN: usize = 8;

/// Each file still appears whole, and only once it is on the disk. Gives the outcome of each.
pub fn commit_all(mut files: Vec<AtomicFile>) -> Vec<Result<Vec<Notice>>> {
    if files.len() < MIN_LEN {
        return files.into_iter().map(AtomicFile::commit).collect();
    }
    let mut results: Vec<_> = files.iter_mut().map(AtomicFile::prepare).collect();
    let can_share = can_sync_together(&files);
    if !can_share {
        // Once write-back has started for all of them, each sync has little to wait for.
        files.iter().for_each(|file| sys::start_write_back(&file.file, 0, 0));
    }
    // `syncfs` reports only errors that came after the descriptor was opened, and the first file's
    // is the oldest. An error may be another program's, so then each file is synced by itself.
    let is_stored = can_share && sys::sync_file_system(&files[0].file).is_ok();
    for (file, result) in files.iter_mut().zip(&mut results).filter(|(_, result)| result.is_ok()) {
        // The file that is replaced may be the only copy, so it does not rest on a shared sync.
        let synced = if is_stored && !file.replaces_another() { Ok(()) } else { file.sync() };
        *result = synced.and_then(|()| file.publish());
    }
    if !is_stored || sys::sync_file_system(&files[0].file).is_err() {
        for (file, result) in files.iter().zip(&mut results).filter(|(_, result)| result.is_ok()) {
            *result = file.sync_directory();
        }
    }
    files.into_iter().zip(results).map(|(file, result)| file.outcome(result)).collect()
}

fn can_sync_together(files: &[AtomicFile]) -> bool {
    let volume = |file: &AtomicFile| sys::status(&file.file).ok()?.volume();
    if !sys::can_sync_together(&files[0].file) {
        return false;
    }
    let first = volume(&files[0]);
    first.is_some() && files.iter().all(|file| volume(file) == first)
}
