//! Converts an archive to a zip, which every system opens.
//!
//! The zip is not compressed, so the page saves one file as a slice of it.

use std::collections::{HashMap, HashSet};
use std::io::{self, BufReader, Read, Write};

use js_sys::Date;
use mpkc::directory::{Archive, Entry, EntryKind};
use serde::Serialize;
use serde_json::{Value, json};
use zip::write::SimpleFileOptions;
use zip::{DateTime, ZipWriter};

use crate::error::{PageError, Result, USE_THE_COMMAND};
use crate::host::{self, Input, Output};
use crate::zip_names::ZipNames;

/// These two bound the memory for the list and for the zip's index.
const MAX_ENTRIES: usize = 200_000;
const MAX_NAMES_LEN: usize = 32 << 20;

/// The longest path that a zip holds, with room for a directory's slash.
const MAX_PATH_LEN: usize = 65_000;

/// Large reads let the library decrypt many chunks at once.
const BUFFER_LEN: usize = 256 << 10;

/// A row of the page's list.
#[derive(Serialize)]
pub struct ListedEntry {
    /// The path in the archive.
    path: String,
    #[serde(flatten)]
    content: Content,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
enum Content {
    /// A regular file, a sparse file, or a hard link to either.
    File {
        #[serde(flatten)]
        data: FileData,
        /// Whether it has another path in the zip.
        renamed: bool,
    },
    Directory {
        renamed: bool,
    },
    /// A sparse file or a hard link that would expand past the size limit, or any other kind. A
    /// symbolic link could redirect the extraction of the zip outside its directory.
    Skipped,
}

/// The location of a file's bytes in the zip.
#[derive(Clone, Copy, Serialize)]
struct FileData {
    offset: u64,
    size: u64,
    incomplete: bool,
}

/// The entries of a tar file that do not go into the zip under their own path, by index. The value
/// is the path of a hard link that keeps the content of a replaced file, or `None` to omit the entry.
type Overrides = HashMap<usize, Option<String>>;

/// For a tar file that has been decrypted, such as age's format has in place of a directory.
pub fn zip_tar_file() -> Result<Value> {
    let open = || Archive::seeking(Input::new(0)).map(|tar| tar.any_tar(true).any_path(true));
    let overrides = resolve_repeated_paths(open()?)?;
    host::discard_output();
    Ok(json!(run_with_names(|names| write_zip(open()?, &overrides, names))?))
}

/// It reads `content` to its end, so all of it is authenticated.
pub fn zip_directory(content: impl Read, names: &mut ZipNames) -> Result<Vec<ListedEntry>> {
    let archive = Archive::new(BufReader::with_capacity(BUFFER_LEN, content));
    write_zip(archive, &Overrides::new(), names)
}

/// Calls `write` to make a zip. If a generated name collides with the original name of a later
/// entry, it discards the output and calls `write` a second time.
pub fn run_with_names<T>(mut write: impl FnMut(&mut ZipNames) -> Result<T>) -> Result<T> {
    let mut names = ZipNames::default();
    let result = write(&mut names)?;
    let Some(mut names) = names.into_second_pass() else { return Ok(result) };
    drop(result);
    host::discard_output();
    write(&mut names)
}

/// Of the entries with one path, the last one wins, as in the command. A hard link keeps the content
/// that its target had when the link was stored.
fn resolve_repeated_paths(mut archive: Archive<impl Read>) -> Result<Overrides> {
    struct Version {
        index: usize,
        kind: EntryKind,
        /// The index of the entry that stores the content. It differs from `index` for a hard link.
        data_index: usize,
    }

    let mut versions = HashMap::<Vec<u8>, Version>::new();
    let mut overrides = Overrides::new();
    let mut file_indices = HashSet::new();
    let mut names_len = 0;
    for index in 0.. {
        let Some(entry) = archive.next_entry()? else { break };
        archive.check_path()?;
        let (path, kind) = (entry.path_bytes(), entry.kind());
        names_len += path.len();
        check_limits(index + 1, names_len, path.len())?;
        // A repeated directory, or a hard link to its own path, changes no content.
        let is_redundant = versions.get(path).is_some_and(|old| {
            (old.kind == EntryKind::Directory && kind == EntryKind::Directory)
                || entry.hard_link_bytes() == Some(path)
        });
        if is_redundant {
            overrides.insert(index, None);
            continue;
        }
        if matches!(kind, EntryKind::File | EntryKind::Sparse) {
            file_indices.insert(index);
        }
        let target = entry.hard_link_bytes().and_then(|target| versions.get(target));
        let data_index = target.map_or(index, |target| target.data_index);
        if let Some(old) = versions.insert(path.to_vec(), Version { index, kind, data_index }) {
            overrides.insert(old.index, None);
        }
    }

    let mut versions = Vec::from_iter(versions);
    versions.sort_by_key(|(_, version)| version.index);
    for (path, Version { index, data_index, .. }) in versions {
        if file_indices.contains(&data_index) && overrides.get(&data_index) == Some(&None) {
            overrides.insert(data_index, Some(String::from_utf8_lossy(&path).into_owned()));
            overrides.insert(index, None);
        }
    }
    Ok(overrides)
}

/// Writes the zip to the job's output.
fn write_zip(
    mut archive: Archive<impl Read>,
    overrides: &Overrides,
    names: &mut ZipNames,
) -> Result<Vec<ListedEntry>> {
    let mut zip = ZipWriter::new(Output::default());
    let mut list: Vec<ListedEntry> = Vec::new();
    // For each path in the archive, the index in `list` of its current content.
    let mut list_indices = HashMap::<Vec<u8>, Option<usize>>::new();
    let mut names_len = 0;
    let mut previous: Option<Entry> = None;
    for index in 0.. {
        let Some(entry) = archive.next_entry()? else { break };
        archive.check_path()?;
        if previous.take().is_some_and(|previous| entry.marks_as_incomplete(&previous))
            && let Some(ListedEntry { content: Content::File { data, .. }, .. }) = list.last_mut()
        {
            data.incomplete = true;
        }
        let target_index = entry.hard_link_bytes().and_then(|target| *list_indices.get(target)?);
        let original_path = match overrides.get(&index) {
            None => entry.path().to_string_lossy().into_owned(),
            Some(Some(link_path)) => link_path.clone(),
            Some(None) => {
                list_indices.insert(entry.path_bytes().to_vec(), target_index);
                continue;
            }
        };
        let target = match target_index.map(|index| &list[index].content) {
            Some(Content::File { data, .. }) => Some(*data),
            _ => None,
        };
        let fits = |size: u64| size <= get_output(&zip).remaining_capacity();
        let is_file = match entry.kind() {
            EntryKind::File => true,
            EntryKind::Sparse => fits(entry.size()),
            _ => target.is_some_and(|target| fits(target.size)),
        };
        let path = match entry.kind() {
            EntryKind::Directory => names.add_directory(&original_path),
            _ if is_file => names.add_file(&original_path),
            _ => original_path.clone(),
        };
        names_len += original_path.len().max(path.len());
        check_limits(names.len().max(list.len() + 1), names_len, path.len())?;

        let renamed = path != original_path;
        let content = if is_file {
            zip.start_file(&path, build_options(&entry)).map_err(io::Error::from)?;
            let offset = get_output(&zip).position();
            let data = if let Some(target) = target {
                copy_within_zip(&mut zip, target)?;
                FileData { offset, ..target }
            } else {
                FileData { offset, size: io::copy(&mut archive, &mut zip)?, incomplete: false }
            };
            Content::File { data, renamed }
        } else if entry.kind() == EntryKind::Directory {
            zip.add_directory(&path, build_options(&entry)).map_err(io::Error::from)?;
            Content::Directory { renamed }
        } else {
            Content::Skipped
        };
        list_indices.insert(entry.path_bytes().to_vec(), Some(list.len()));
        list.push(ListedEntry { path: original_path, content });
        previous = Some(entry);
    }
    zip.finish().map_err(io::Error::from)?.finish()?;
    Ok(list)
}

/// Appends a copy of `source` to the current file. `unzip` refuses entries that share their bytes.
fn copy_within_zip(zip: &mut ZipWriter<Output>, source: FileData) -> io::Result<()> {
    let mut buffer = vec![0; source.size.min(host::PART_LEN as u64) as usize];
    let (mut offset, end) = (source.offset, source.offset + source.size);
    while offset < end {
        let max_len = (end - offset).min(buffer.len() as u64) as usize;
        let len = get_output(zip).read_at(offset, &mut buffer[..max_len])?;
        zip.write_all(&buffer[..len])?;
        offset += len as u64;
    }
    Ok(())
}

fn get_output(zip: &ZipWriter<Output>) -> &Output {
    zip.get_ref().expect("the zip is open")
}

fn check_limits(entry_count: usize, names_len: usize, path_len: usize) -> Result<()> {
    if entry_count > MAX_ENTRIES || names_len > MAX_NAMES_LEN || path_len > MAX_PATH_LEN {
        return Err(PageError::new(
            "The archive in this file has too many files, or too long names, for this page.",
            USE_THE_COMMAND,
        ));
    }
    Ok(())
}

fn build_options(entry: &Entry) -> SimpleFileOptions {
    // A zip has local times, from 1980 to 2107. Any other becomes the earliest.
    let time = Date::new(&(entry.mtime() as f64 * 1000.0).into());
    let modified = DateTime::from_date_and_time(
        time.get_full_year().try_into().unwrap_or(0),
        time.get_month() as u8 + 1,
        time.get_date() as u8,
        time.get_hours() as u8,
        time.get_minutes() as u8,
        time.get_seconds() as u8,
    );
    SimpleFileOptions::DEFAULT
        .last_modified_time(modified.unwrap_or_default())
        .unix_permissions(entry.mode())
}
