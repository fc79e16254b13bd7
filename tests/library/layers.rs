//! Imports point down the lists of docs/architecture.md, and never round in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::project;

fn sources(module: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(module) else { return vec![module.with_extension("rs")] };
    entries.flat_map(|entry| sources(&entry.unwrap().path())).collect()
}

/// The imports that point up, which docs/architecture.md explains.
const UPWARD_IMPORTS: [(&str, &str); 3] =
    [("error", "dotenv"), ("error", "policy"), ("keys", "files")];

/// `layers` must name every module under `root`, the highest first. Commas join the modules of one layer.
fn assert_imports_point_down(root: &str, layers: &str) {
    let (root, layers) = (project().join(root), layers.split(' ').collect::<Vec<_>>());
    for entry in fs::read_dir(&root).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main", "bin"].contains(&module) {
            continue;
        }
        let find_layer = |module: &str| {
            layers.iter().position(|layer| layer.split(',').any(|name| name == module))
        };
        let index = find_layer(module).expect(module);
        for source in sources(&path) {
            let text = fs::read_to_string(&source).unwrap();
            for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
                let Some((_, import)) = line.split_once("crate::") else { continue };
                let target = import.split([':', ';', ')']).next().unwrap();
                let is_exception = UPWARD_IMPORTS.contains(&(module, target));
                assert!(
                    is_exception || find_layer(target) >= Some(index),
                    "{}: {line}",
                    source.display()
                );
            }
        }
    }
}

#[test]
fn the_library() {
    assert_imports_point_down(
        "src",
        "files,paper encrypt,decrypt,reader,writer,repair,salvage,keys,policy,notice,directory,atomic dotenv format,text crypto io,secret,sys,macros error,reason,refusal,fingerprint",
    );
}

#[test]
fn the_binary() {
    assert_imports_point_down(
        "src/bin/mpkc",
        "commands reporter,args config files terminal diagnostics,options sys",
    );
}

/// What `src/crypto/` may import from the rest of the crate. It leaves out `sys`.
const BELOW_CRYPTO: &str = "crypto error fingerprint reason secret io/pipeline io/reader io/stream";

/// Words that show a file, the environment, `unsafe` or the parsing of text.
const NOT_IN_CRYPTO: &str = "fs File OpenOptions Path PathBuf env process net stdin stdout stderr \
    rustix unsafe base64 bip39 from_utf8 from_utf8_lossy utf8_chunks FromStr parse BufRead chars lines";

/// What a file of `src/crypto/` imports or names, and must not. Its tests do not count.
fn foreign_to_crypto(root: &Path, source: &Path) -> Vec<String> {
    let is_allowed =
        |import: &PathBuf| BELOW_CRYPTO.split(' ').any(|path| import.starts_with(root.join(path)));
    let imports = imports(root, source).into_iter().filter(|import| !is_allowed(import));
    let code = code(source);
    let words = code.split(|c: char| !c.is_alphanumeric() && c != '_');
    let words = words.filter(|word| NOT_IN_CRYPTO.split(' ').any(|banned| banned == *word));
    let name = |import: PathBuf| import.file_name().unwrap().to_str().unwrap().to_owned();
    imports.map(name).chain(words.map(str::to_owned)).collect()
}

#[test]
fn the_cryptography_is_small_and_uses_no_files_and_no_text() {
    let root = project().join("src");
    let mut lines = 0;
    for source in sources(&root.join("crypto")) {
        assert_eq!(foreign_to_crypto(&root, &source), [""; 0], "{}", source.display());
        lines += fs::read_to_string(source).unwrap().lines().count();
    }
    assert!(lines <= 4500, "{lines}");
}

#[test]
fn files_and_text_in_the_cryptography_would_be_found() {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir(root.path().join("crypto")).unwrap();
    let source = root.path().join("crypto/a.rs");
    let text = "use crate::{sys::Dir, secret::Rng};\nuse std::{io, fs};\n\
        // File\nfn f() { crate::text::decoded(str::from_utf8(b)) }";
    fs::write(&source, text).unwrap();
    assert_eq!(foreign_to_crypto(root.path(), &source), ["Dir", "decoded", "fs", "from_utf8"]);
}

#[test]
fn the_guide_to_the_cryptography_names_only_what_exists() {
    let root = project().join("src/crypto");
    let guide = fs::read_to_string(root.join("mod.rs")).unwrap();
    let tables: String = guide.lines().filter(|line| line.starts_with("//! |")).collect();
    let parts: Vec<_> = tables.split('`').collect();
    let mut functions = 0;
    for (at, file) in parts.iter().enumerate().filter(|(_, part)| part.ends_with(".rs")) {
        let text = fs::read_to_string(root.join(file)).expect(file);
        if let [.., function, " in "] = parts[..at] {
            let is_defined = |open| text.contains(&format!("fn {function}{open}"));
            assert!(is_defined('(') || is_defined('<'), "{function} in {file}");
            functions += 1;
        }
    }
    assert!(functions > 10);
}

/// The paths that the start of `text` names: `a::{b, c::d}` gives `a/b` and `a/c/d`.
fn expand(text: &mut &str) -> Vec<PathBuf> {
    let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
    let mut paths = Vec::new();
    if let Some(rest) = text.strip_prefix('{') {
        *text = rest;
        while !text.starts_with('}') {
            *text = text.trim_start_matches([',', ' ', '\r', '\n']);
            paths.extend(expand(text));
            *text = &text[text.find([',', '}']).unwrap()..];
        }
        *text = &text[1..];
        return paths;
    }
    let (name, rest) = text.split_at(text.find(|c| !is_in_name(c)).unwrap_or(text.len()));
    *text = rest.strip_prefix("::").unwrap_or(rest);
    if !rest.starts_with("::") {
        return vec![name.into()];
    }
    expand(text).iter().map(|inner| Path::new(name).join(inner)).collect()
}

/// The file without its comments and its tests.
fn code(source: &Path) -> String {
    let text = fs::read_to_string(source).unwrap();
    let lines = text.lines().take_while(|line| *line != "mod tests {");
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// What the file imports from its own crate, whose files are in `root`. Its tests do not count.
fn imports(root: &Path, source: &Path) -> Vec<PathBuf> {
    let code = code(source);
    let (own, mut found) = (module(source), Vec::new());
    for (prefix, directory) in [("crate::", root), ("super::", own.parent().unwrap())] {
        for (at, _) in code.match_indices(prefix) {
            let paths = expand(&mut &code[at + prefix.len()..]);
            found.extend(paths.iter().map(|path| directory.join(path)));
        }
    }
    found
}

fn module(source: &Path) -> PathBuf {
    if source.ends_with("mod.rs") {
        source.parent().unwrap().into()
    } else {
        source.with_extension("")
    }
}

/// The modules that lie on a circle of imports among siblings, or lead to one. This reads the
/// text, so it covers the files of every system.
fn circles(root: &Path) -> Vec<PathBuf> {
    let mut edges = BTreeMap::<PathBuf, BTreeSet<PathBuf>>::new();
    for source in sources(root).iter().filter(|source| !source.starts_with(root.join("bin"))) {
        let from = module(source);
        for to in imports(root, source) {
            let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
            // The layers test covers the library's top level.
            let is_top_level = shared == root.iter().count() && root.join("lib.rs").exists();
            if shared < from.iter().count() && !is_top_level {
                let sibling = |path: &Path| path.iter().take(shared + 1).collect();
                edges.entry(sibling(&from)).or_default().insert(sibling(&to));
            }
        }
    }
    let is_lowest = |edges: &BTreeMap<_, BTreeSet<_>>, module: &PathBuf| {
        edges[module].iter().all(|import| !edges.contains_key(import))
    };
    while let Some(lowest) = edges.keys().find(|module| is_lowest(&edges, module)).cloned() {
        edges.remove(&lowest);
    }
    edges.into_keys().collect()
}

#[test]
fn no_files_import_each_other() {
    for root in ["src", "src/bin/mpkc"] {
        assert_eq!(circles(&project().join(root)), [] as [PathBuf; 0]);
    }
}

#[test]
fn a_circle_is_found_however_it_is_written() {
    let root = tempfile::tempdir().unwrap();
    let directory = root.path().join("windows");
    fs::create_dir(&directory).unwrap();
    for (name, text) in [
        ("a.rs", "use super::{\n    d::{self, D},\n    b,\n};"),
        ("b.rs", "use crate::windows::c::C;"),
        ("c.rs", "fn f() { super::a::g() }"),
        ("d.rs", "// super::a\nmod tests {\n    use super::a;\n}"),
    ] {
        fs::write(directory.join(name), text).unwrap();
    }
    assert_eq!(circles(root.path()), ["a", "b", "c"].map(|name| directory.join(name)));
}
