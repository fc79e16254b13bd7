//! Three-way merges: variable by variable for a `.env`, and line by line for any other text.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read};
use std::path::Path;

use zeroize::Zeroizing;

use super::lines::{Region, Resolution, find_regions};
use super::syntax::{Entry, MARKERS};
use super::{Dotenv, Plaintext, is_dotenv_path};
use crate::text::{decoded, encode_like};

/// The maximum number of bytes that a version may have.
pub const MAX_MERGED_LEN: usize = 16 << 20;

/// The result of a merge. It holds no line of the ancestor that neither side kept.
pub struct Merged {
    /// With markers round each conflict.
    pub content: Plaintext,
    /// How many there are.
    pub conflicts: usize,
}

/// Why three versions cannot be merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MergeError {
    /// A version has a NUL byte, and is no `.env` file in UTF-16.
    #[error("its content is binary")]
    Binary,
    /// A version has more than [`MAX_MERGED_LEN`] bytes.
    #[error("it is larger than 16 MiB")]
    TooLarge,
    /// A version is an encrypted directory.
    #[error("it is an archive")]
    Archive,
    /// A version is signed.
    #[error("it is signed, and a merge cannot keep a signature")]
    Signed,
    /// A version has more than 1,000,000 lines.
    #[error("it has more than 1,000,000 lines")]
    TooManyLines,
}

const MAX_LINE_COUNT: usize = 1_000_000;

const CONFLICT_MARKERS: [&str; 3] = ["<<<<<<< ours", "=======", ">>>>>>> theirs"];

/// What is still to be written of a variable. `None` stands for a side that lacks it.
enum Variable<'a> {
    Agreed(Option<&'a str>),
    Conflict { ours: Option<&'a str>, theirs: Option<&'a str> },
}

/// Merges what two sides made of `base`. It merges by variable only if `path` names a `.env` file
/// and no version repeats a name, since other formats have lines that look like variables.
pub fn merge(path: &Path, base: &[u8], ours: &[u8], theirs: &[u8]) -> Result<Merged, MergeError> {
    let versions = [base, ours, theirs];
    let parse = |version| Dotenv::parse(version).ok().filter(has_unique_names);
    let files = match is_dotenv_path(path).then(|| versions.map(parse)) {
        Some([Some(base), Some(ours), Some(theirs)]) => Some([base, ours, theirs]),
        _ if versions.iter().any(|version| version.contains(&0)) => return Err(MergeError::Binary),
        _ => None,
    };
    if let Some(only_change) = three_way(base, ours, theirs) {
        return Ok(Merged { content: Zeroizing::new(only_change.to_vec()), conflicts: 0 });
    }
    match files {
        Some(files) => Ok(merge_variables(&files)),
        None => merge_lines(versions),
    }
}

/// The side that differs from `base`, or `None` if both do, in different ways.
pub fn three_way<T: PartialEq>(base: T, ours: T, theirs: T) -> Option<T> {
    if ours == base {
        Some(theirs)
    } else if theirs == base || theirs == ours {
        Some(ours)
    } else {
        None
    }
}

/// Whether a line of this text opens or closes a conflict.
pub fn has_conflict_marker(text: impl Read) -> io::Result<bool> {
    const KEPT: usize = MARKERS[0].len();
    let (mut text, mut window) = (decoded(text), Zeroizing::new(vec![b'\n'; 64 << 10]));
    // Each read goes behind the end of the last, since a marker may lie across the two.
    while let count @ 1.. = text.read(&mut window[KEPT..])? {
        let mut later_lines = window[..KEPT + count].split(|&byte| byte == b'\n').skip(1);
        if later_lines.any(|line| MARKERS.iter().any(|marker| line.starts_with(marker.as_bytes())))
        {
            return Ok(true);
        }
        window.copy_within(count..count + KEPT, 0);
    }
    Ok(false)
}

fn has_unique_names(file: &Dotenv) -> bool {
    let mut names = HashSet::new();
    file.entries
        .iter()
        .filter(|entry| entry.is_variable())
        .all(|entry| names.insert(file.name(entry)))
}

fn merge_lines(versions: [&[u8]; 3]) -> Result<Merged, MergeError> {
    let lines = versions.map(|version| {
        version.split_inclusive(|&byte| byte == b'\n').take(MAX_LINE_COUNT + 1).collect::<Vec<_>>()
    });
    if lines.iter().any(|lines| lines.len() > MAX_LINE_COUNT) {
        return Err(MergeError::TooManyLines);
    }
    let [base, ours, theirs] = lines.each_ref().map(Vec::as_slice);
    let is_crlf = ours.first().is_some_and(|line| line.ends_with(b"\r\n"));
    let line_end: &[u8] = if is_crlf { b"\r\n" } else { b"\n" };

    let (mut parts, mut conflicts) = (Vec::<&[u8]>::new(), 0);
    for region in find_regions([base, ours, theirs]) {
        let (ours, theirs) = (&ours[region.ours], &theirs[region.theirs]);
        match region.resolution {
            Resolution::Ours => parts.extend(ours),
            Resolution::Theirs => parts.extend(theirs),
            Resolution::Conflict => {
                conflicts += 1;
                for (marker, side) in CONFLICT_MARKERS.into_iter().zip([ours, theirs, &[]]) {
                    if parts.last().is_some_and(|part| !part.ends_with(b"\n")) {
                        parts.push(line_end);
                    }
                    parts.extend([marker.as_bytes(), line_end]);
                    parts.extend(side);
                }
            }
        }
    }
    Ok(Merged { content: Zeroizing::new(parts.concat()), conflicts })
}

/// Merges the outlines, which say where each name and comment stands, and then each variable as a
/// whole. So no value is mixed from two, and none silently gives way to a later one of its name.
fn merge_variables(files: &[Dotenv; 3]) -> Merged {
    let mut variables = merge_values(files);
    let conflicts =
        variables.values().filter(|lines| matches!(lines, Variable::Conflict { .. })).count();
    let outlines = files.each_ref().map(outline);
    let bytes =
        outlines.each_ref().map(|keys| keys.iter().map(|key| key.as_bytes()).collect::<Vec<_>>());
    let regions = find_regions(bytes.each_ref().map(Vec::as_slice));
    let is_conflict = |key: &str| matches!(variables.get(key), Some(Variable::Conflict { .. }));
    let mut keys: Vec<_> =
        regions.iter().flat_map(|region| keys_in(region, &outlines, is_conflict)).collect();
    // A variable that the outline has no place for goes to the end.
    keys.extend(outlines[1..].iter().flatten().filter(|key| variables.contains_key(*key)));

    let mut lines = Vec::new();
    for key in keys {
        match variables.get_mut(key) {
            None => lines.push(key),
            Some(Variable::Agreed(text)) => lines.extend(text.take()),
            Some(Variable::Conflict { ours, theirs }) => {
                for (marker, side) in CONFLICT_MARKERS.into_iter().zip([*ours, *theirs, None]) {
                    lines.push(marker);
                    lines.extend(side);
                }
                variables.insert(key, Variable::Agreed(None));
            }
        }
    }
    Merged { content: join(&lines, files), conflicts }
}

fn merge_values<'a>(files: &'a [Dotenv; 3]) -> HashMap<&'a str, Variable<'a>> {
    let mut versions: HashMap<_, [Option<&str>; 3]> = HashMap::new();
    for (side, file) in files.iter().enumerate() {
        for entry in file.entries.iter().filter(|entry| entry.is_variable()) {
            versions.entry(file.name(entry)).or_default()[side] = Some(text_of(file, entry));
        }
    }
    let merge = |[base, ours, theirs]: [_; 3]| {
        three_way(base, ours, theirs).map_or(Variable::Conflict { ours, theirs }, Variable::Agreed)
    };
    versions.into_iter().map(|(name, versions)| (name, merge(versions))).collect()
}

/// The name of each variable, and the text of each other line.
fn outline(file: &Dotenv) -> Vec<&str> {
    let key =
        |entry: &Entry| if entry.is_variable() { file.name(entry) } else { text_of(file, entry) };
    file.entries.iter().map(key).collect()
}

/// One part of the merged outline. Where both sides changed it, it has the changes of both.
fn keys_in<'a>(
    region: &Region,
    [base, ours, theirs]: &[Vec<&'a str>; 3],
    is_conflict: impl Fn(&str) -> bool,
) -> Vec<&'a str> {
    let (ours, theirs) = (&ours[region.ours.clone()], &theirs[region.theirs.clone()]);
    let base = &base[region.base.clone()];
    let mut keys = match region.resolution {
        Resolution::Ours if ours == base => return ours.to_vec(),
        Resolution::Theirs => theirs.to_vec(),
        Resolution::Conflict => {
            let [in_base, in_ours, in_theirs] = [base, ours, theirs].map(HashSet::<_>::from_iter);
            let is_kept = |key: &&&str| !in_base.contains(key) || in_theirs.contains(key);
            let is_new =
                |key: &&&str| !in_base.contains(key) && (key.is_empty() || !in_ours.contains(key));
            ours.iter().filter(is_kept).chain(theirs.iter().filter(is_new)).copied().collect()
        }
        Resolution::Ours => ours.to_vec(),
    };
    // What one side removed and the other changed is shown where it stood.
    keys.extend(base.iter().filter(|key| is_conflict(key)));
    keys
}

/// Without its line end.
fn text_of<'a>(file: &'a Dotenv, entry: &Entry) -> &'a str {
    file.text[entry.lines.clone()].trim_end_matches(['\r', '\n'])
}

/// Writes `lines` with our encoding and line ends, unless only their side changed those.
fn join(lines: &[&str], files: &[Dotenv; 3]) -> Plaintext {
    fn selected<T: PartialEq>(files: &[Dotenv; 3], of: impl Fn(&Dotenv) -> T) -> &Dotenv {
        if of(&files[0]) == of(&files[1]) { &files[2] } else { &files[1] }
    }
    let line_end = selected(files, |file| file.line_end()).line_end();
    let mut parts: Vec<_> = lines.iter().flat_map(|line| [line, line_end]).collect();
    if selected(files, |file| file.lacks_last_line_end()).lacks_last_line_end() {
        parts.pop();
    }
    selected(files, |file| encode_like(&file.bytes, &["#"]).to_vec()).encode(&parts)
}
