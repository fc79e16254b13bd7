//! Wildcards, which Windows's shells leave to each program.

use std::fs;
use std::path::{Component, Path, PathBuf};

use glob::Pattern;

/// Replaces each path that has `*` or `?` in it by its matches, in order. One that matches nothing
/// stays, to be reported as missing.
pub fn expand_wildcards(paths: Vec<PathBuf>) -> Vec<PathBuf> {
    let mut expanded = Vec::new();
    for path in paths {
        let found = matches(&path);
        if found.is_empty() { expanded.push(path) } else { expanded.extend(found) }
    }
    expanded
}

fn matches(path: &Path) -> Vec<PathBuf> {
    if path.components().all(|component| pattern(component).is_none()) {
        return Vec::new();
    }
    let mut found = vec![PathBuf::new()];
    for component in path.components() {
        found = match pattern(component) {
            Some(pattern) => found.iter().flat_map(|directory| list(directory, &pattern)).collect(),
            None => found.iter().map(|directory| directory.join(component)).collect(),
        };
    }
    found.retain(|path| fs::symlink_metadata(path).is_ok());
    // A file called `-` is not standard input.
    for path in found.iter_mut().filter(|path| path.as_os_str() == "-") {
        *path = r".\-".into();
    }
    found
}

/// The pattern in lower case, if the name is one. As in `dir`, brackets are ordinary characters,
/// and `*.*` needs no dot.
fn pattern(component: Component) -> Option<Pattern> {
    let Component::Normal(name) = component else { return None };
    let name = name.to_str().filter(|name| name.contains(['*', '?']))?;
    let mut text = String::new();
    for character in if name == "*.*" { "*" } else { name }.to_lowercase().chars() {
        match character {
            '*' if text.ends_with('*') => {}
            '*' | '?' => text.push(character),
            _ => text += &Pattern::escape(character.encode_utf8(&mut [0; 4])),
        }
    }
    Pattern::new(&text).ok()
}

fn list(directory: &Path, pattern: &Pattern) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(Path::new(".").join(directory)) else { return Vec::new() };
    let mut names: Vec<_> = entries.flatten().map(|entry| entry.file_name()).collect();
    names.retain(|name| pattern.matches(&name.to_string_lossy().to_lowercase()));
    names.sort();
    names.iter().map(|name| directory.join(name)).collect()
}
