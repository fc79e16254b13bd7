//! `mpkc list`

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};
use std::slice;

use clap::Args;
use mpkc::directory::{Account, Entry, EntryKind};
use serde_json::Value;
use time::UtcDateTime;

use crate::args::SelectionArgs;
use crate::config::OpenArgs;
use crate::diagnostics::Result;
use crate::files::{input, output};
use crate::reporter::Reporter;
use crate::terminal::{format, log};

#[derive(Args)]
#[command(after_help = "\
Examples:
  mpkc list backup.mpkc
  mpkc list backup.mpkc --include '*.pdf'
  mpkc list --json backup.mpkc")]
pub struct List {
    /// An encrypted directory or tar file. With no FILE, mpkc reads standard input
    #[arg(value_name = "FILE", default_value = "-", hide_default_value = true)]
    file: PathBuf,
    /// Write one line of JSON for each entry
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    open: OpenArgs,
    #[command(flatten)]
    selection: SelectionArgs,
}

impl List {
    pub fn run(self) -> Result {
        output::check_stdout(&input::collect_in_use(
            slice::from_ref(&self.file),
            &self.open.keys.secret_paths(),
        )?)?;
        let mut keys = self.open.load()?;
        let file = keys.open_unlocked(&self.file)?;
        let mut lines = log::Lines::default();
        let summary = self.selection.to_restore().list(
            file,
            &mut Reporter::new(&keys),
            |entry, is_preserving| {
                let format_entry = match (self.json, is_preserving) {
                    (true, _) => as_json,
                    (_, true) => as_long_text,
                    _ => as_text,
                };
                format_entry(entry, &mut lines.0).expect("a string takes any text");
                Ok(lines.flush_if_full()?)
            },
        );
        lines.flush()?;
        if let Some(signed) = keys.describe_signer(&summary?) {
            log::note(&format!("{} is {signed}", input::name(&self.file)));
        }
        Ok(())
    }
}

/// The letter and the word for a kind of entry.
fn names(kind: EntryKind) -> (char, &'static str) {
    match kind {
        EntryKind::File => ('-', "file"),
        EntryKind::Directory => ('d', "directory"),
        EntryKind::Link => ('l', "link"),
        EntryKind::HardLink => ('h', "hard-link"),
        EntryKind::Fifo => ('p', "fifo"),
        EntryKind::CharDevice => ('c', "char-device"),
        EntryKind::BlockDevice => ('b', "block-device"),
        EntryKind::Sparse => ('S', "sparse-file"),
        _ => ('?', "other"),
    }
}

/// Building an object for each entry would take longer than decrypting it.
fn as_json(entry: &Entry, line: &mut String) -> fmt::Result {
    let quoted = |path: &Path| Value::from(path.to_string_lossy());
    let (mode, mtime, size, path) = (entry.mode(), entry.mtime(), entry.size(), entry.path());
    write!(line, r#"{{"mode":{mode},"mtime":{mtime},"path":{},"size":{size}"#, quoted(&path))?;
    if let Some(target) = entry.target() {
        write!(line, r#","target":{}"#, quoted(&target))?;
    }
    write!(line, r#","type":"{}""#, names(entry.kind()).1)?;
    extended_as_json(entry, line)?;
    writeln!(line, "}}")
}

/// Each field is there only if the archive stores it.
fn extended_as_json(entry: &Entry, line: &mut String) -> fmt::Result {
    let mut put = |key: &str, value: Option<Value>| match value {
        Some(value) => write!(line, r#","{key}":{value}"#),
        None => Ok(()),
    };
    let (owner, group) = (entry.owner(), entry.group());
    put("uid", owner.and_then(Account::id).map(Value::from))?;
    put("user", owner.and_then(Account::name).map(Value::from))?;
    put("gid", group.and_then(Account::id).map(Value::from))?;
    put("group", group.and_then(Account::name).map(Value::from))?;
    put("full_mode", owner.map(|_| entry.full_mode().into()))?;
    let has_nanoseconds = owner.is_some() || entry.mtime_nanoseconds() > 0;
    put("mtime_nsec", has_nanoseconds.then(|| entry.mtime_nanoseconds().into()))?;
    put("acl", entry.acl().map(Value::from))?;
    put("default_acl", entry.default_acl().map(Value::from))?;
    let xattrs: Vec<_> = entry.xattrs().map(|(name, _)| String::from_utf8_lossy(name)).collect();
    put("xattrs", (!xattrs.is_empty()).then(|| xattrs.into()))?;
    put("major", entry.device().map(|(major, _)| major.into()))?;
    put("minor", entry.device().map(|(_, minor)| minor.into()))
}

/// As `ls -l` would show it, with no owner.
fn as_text(entry: &Entry, line: &mut String) -> fmt::Result {
    line.push(names(entry.kind()).0);
    line.extend(format_mode(entry.mode()));
    write!(line, " {:>12} ", entry.size())?;
    write_date_and_path(entry, line)
}

/// The same with the owner, all bits of the mode, `+` for an ACL and `@` for extended attributes.
fn as_long_text(entry: &Entry, line: &mut String) -> fmt::Result {
    line.push(names(entry.kind()).0);
    line.extend(format_mode(entry.full_mode()));
    let has_acl = entry.acl().or(entry.default_acl()).is_some();
    let signs = format::those([(has_acl, "+"), (entry.xattrs().next().is_some(), "@")]).concat();
    let owner = format!("{}/{}", account(entry.owner()), account(entry.group()));
    let size = match entry.device() {
        Some((major, minor)) => format!("{major},{minor}"),
        None => entry.size().to_string(),
    };
    write!(line, "{signs:2} {owner:17} {size:>12} ")?;
    write_date_and_path(entry, line)
}

fn account(account: Option<&Account>) -> String {
    match (account.and_then(Account::name), account.and_then(Account::id)) {
        (Some(name), _) => format::path(name),
        (None, Some(id)) => id.to_string(),
        (None, None) => "-".to_owned(),
    }
}

fn write_date_and_path(entry: &Entry, line: &mut String) -> fmt::Result {
    write_date(entry.mtime(), line)?;
    write!(line, " {}", format::path(entry.path()))?;
    match (entry.kind(), entry.target()) {
        (EntryKind::HardLink, Some(other)) => writeln!(line, " link to {}", format::path(&other)),
        (_, Some(target)) => writeln!(line, " -> {}", format::path(&target)),
        (EntryKind::Directory, _) if !line.ends_with('/') => writeln!(line, "/"),
        _ => writeln!(line),
    }
}

fn format_mode(mode: u32) -> impl Iterator<Item = char> {
    "rwxrwxrwx".chars().enumerate().map(move |(index, symbol)| {
        let is_set = mode & 0o400 >> index != 0;
        let special = match index {
            2 if mode & 0o4000 != 0 => Some('s'),
            5 if mode & 0o2000 != 0 => Some('s'),
            8 if mode & 0o1000 != 0 => Some('t'),
            _ => None,
        };
        match (special, is_set) {
            (Some(special), true) => special,
            (Some(special), false) => special.to_ascii_uppercase(),
            (None, true) => symbol,
            (None, false) => '-',
        }
    })
}

fn write_date(seconds: i64, line: &mut String) -> fmt::Result {
    let Ok(time) = UtcDateTime::from_unix_timestamp(seconds) else {
        return write!(line, "@{seconds}");
    };
    let (year, month, day) = time.to_calendar_date();
    let month = u8::from(month);
    write!(line, "{year:04}-{month:02}-{day:02} {:02}:{:02}Z", time.hour(), time.minute())
}
