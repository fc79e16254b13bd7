//! `mpkc git setup`

use std::env;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use crate::diagnostics::{About, Exit, Failure, Result, without_errno};
use crate::sys;
use crate::terminal::{format, log, warn};

/// Each extension in any case.
const PATTERNS: [&str; 2] = ["*.[mM][pP][kK][cC]", "*.[aA][gG][eE]"];

/// For every clone. git must neither change line ends in these files nor put markers into them.
const SHARED: &str = "-text -merge diff=mpkc";

/// For this clone alone: where the driver is not defined, git would merge armor as text. This file
/// also wins over a `.gitattributes` in a subdirectory.
const OWN: &str = "-text diff=mpkc merge=mpkc";

pub fn run() -> Result {
    // Relative paths, since the name of a directory above may not be UTF-8.
    let shared = Path::new(&git(&["rev-parse", "--show-cdup"])?).join(".gitattributes");
    let own = PathBuf::from(git(&["rev-parse", "--git-path", "info/attributes"])?);
    if git(&["rev-parse", "--is-inside-work-tree"])? != "true" {
        return Err(Failure::new(Exit::Io, "this is not the work tree of a git repository")
            .hint("run this among the files of your clone"));
    }
    let mut changes = Vec::new();
    let outcome = configure(&mut changes)
        .and_then(|()| add_attributes(&own, OWN, &mut changes))
        .and_then(|()| add_attributes(&shared, SHARED, &mut changes));
    if changes.last().is_some_and(|change| change.contains(SHARED)) {
        changes.push("Commit .gitattributes. Each other clone needs `mpkc git setup` too.".into());
    } else if changes.is_empty() && outcome.is_ok() {
        changes.push("This clone is set up already, so nothing was changed.".into());
    }
    log::report(changes.iter().map(|change| format::text(change) + "\n").collect::<String>())?;
    if !git(&["for-each-ref", "refs/notes/textconv/mpkc"])?.is_empty() {
        warn!(
            "git has cached plaintext from earlier diffs. Remove it with `git update-ref -d \
             refs/notes/textconv/mpkc && git gc --prune=now`",
        );
    }
    outcome
}

fn configure(changes: &mut Vec<String>) -> Result {
    let program = program();
    let merge = format!("{} git merge", program.replace('%', "%%"));
    for (key, value) in [
        ("diff.mpkc.textconv", &*format!("{program} git diff --")),
        // The cache would store plaintext in the repository.
        ("diff.mpkc.cachetextconv", "false"),
        ("merge.mpkc.driver", &format!("{merge} -- %O %A %B %P")),
        // A criss-cross merge first merges its ancestors. With the driver above, an unmerged side
        // could pass for their result. With `binary`, an older version would, and undo a removal.
        ("merge.mpkc.recursive", "mpkc-ancestors"),
        ("merge.mpkc-ancestors.driver", &format!("{merge} --ancestors -- %O %A %B %P")),
    ] {
        if git(&["config", "--local", "--default=", "--get", key])? != value {
            git(&["config", "--local", "--replace-all", key, value])?;
            changes.push(format!("Set {key} to `{value}`"));
        }
    }
    Ok(())
}

/// How git's shell is to call this program. Its plain name outlasts an upgrade that moves it.
fn program() -> String {
    let name = Path::new("mpkc").with_extension(env::consts::EXE_EXTENSION);
    let found = sys::find_program(&name).and_then(|path| path.canonicalize().ok());
    match env::current_exe() {
        Ok(this) if this.canonicalize().ok() != found => {
            format!("'{}'", this.to_string_lossy().replace('\'', r"'\''"))
        }
        _ => "mpkc".into(),
    }
}

/// Appends a line for each pattern, unless it is there and no later line for all files undoes it.
fn add_attributes(path: &Path, attributes: &str, changes: &mut Vec<String>) -> Result {
    let name = format::path(path);
    let old = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        read => read.about(&name)?,
    };
    if path.is_symlink() || old.contains(&0) {
        return Err(Failure::about(&name, Exit::Io, "git does not read a link or UTF-16 here")
            .hint("make it a regular file in UTF-8, and run this again"));
    }
    let old = String::from_utf8_lossy(&old);
    let mut gap = if old.is_empty() || old.ends_with('\n') { "" } else { "\n" };
    for pattern in PATTERNS {
        let line = format!("{pattern} {attributes}");
        let applies = |line: &&str| {
            line.split_whitespace().next().is_some_and(|first| first == "*" || first == pattern)
        };
        if old.trim_start_matches('\u{feff}').lines().rfind(applies).map(str::trim) != Some(&line) {
            append(path, &format!("{gap}{line}\n")).map_err(Failure::writing(&name))?;
            changes.push(format!("Added `{line}` to {name}"));
            gap = "";
        }
    }
    Ok(())
}

fn append(path: &Path, text: &str) -> io::Result<()> {
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    File::options().append(true).create(true).open(path)?.write_all(text.as_bytes())
}

/// Runs git, and gives what it printed.
fn git(args: &[&str]) -> Result<String> {
    let text = |bytes| String::from_utf8_lossy(bytes).trim_end().to_owned();
    match &Command::new("git").args(args).output() {
        Ok(Output { status, stdout, .. }) if status.success() => Ok(text(stdout)),
        Ok(Output { stderr, .. }) => {
            Err(Failure::about("git", Exit::Io, text(stderr).lines().next().unwrap_or("it failed"))
                .hint("run this in a clone of yours, or make one with `git init`"))
        }
        Err(cause) => Err(Failure::about("git", Exit::Io, without_errno(cause))
            .hint("install git, or add its directory to PATH")),
    }
}
