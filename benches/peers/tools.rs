//! The tools, their keys and data, and the ways to run them.

use std::fs::File;
use std::io::{self, Read};

use crate::measure::{Bench, Entry, Row};

/// A tool, and its commands to encrypt and to decrypt to standard output.
pub type Tool = (&'static str, &'static str, &'static str);

pub const MPKC: Tool = ("mpkc", "mpkc encrypt -t me.pub", "mpkc decrypt -i me.key");
pub const SIGNED: Tool =
    ("mpkc", "mpkc encrypt -t me.pub -s -i me.key", "mpkc decrypt -i me.key --from me.pub");
pub const ONE_THREAD: Tool =
    ("mpkc", "mpkc encrypt --threads 1 -t me.pub", "mpkc decrypt --threads 1 -i me.key");
pub const CAT: Tool = ("floor", "cat", "cat");
pub const AGE: Tool = ("age", "age -R age.pub", "age -d -i age.key");
pub const RAGE: Tool = ("rage", "rage -R age.pub", "rage -d -i age.key");
pub const GPG: Tool = ("gpg", "gpg -q -z 0 -r bench -e", "gpg -q -d");
pub const STANDARD: [Tool; 5] = [MPKC, CAT, AGE, RAGE, GPG];
pub const GIB: u64 = 1 << 30;
pub const ROUNDS: usize = 5;

#[derive(Clone, Copy)]
pub enum Way {
    ToNull,
    ToFile,
    ToDisk,
    Piped,
}

/// Makes the keys and the data.
pub fn prepare(bench: &Bench) -> io::Result<()> {
    bench.shell("mpkc keygen me")?;
    if let Some(tool) = ["age", "rage"].into_iter().find(|tool| bench.has(tool)) {
        bench.shell(&format!(
            "{tool}-keygen -o age.key 2>/dev/null && {tool}-keygen -y age.key > age.pub"
        ))?;
    }
    if bench.has("gpg") {
        bench.shell("mkdir -m 700 gnupg && gpg --batch --passphrase '' --quick-gen-key bench future-default 2>/dev/null && gpg -k 2>/dev/null")?;
    }
    write_noise(bench, "data", GIB)?;
    write_noise(bench, "small", 1024)
}

pub fn both_ways(
    bench: &Bench,
    title: &str,
    data: &str,
    tools: &[Tool],
    way: Way,
) -> io::Result<()> {
    let tools: Vec<_> = tools.iter().filter(|tool| bench.has(tool.0)).collect();
    let rounds = match data {
        "small" => 301,
        "few" => 15,
        _ => ROUNDS,
    };
    let reset = if let Way::ToFile | Way::ToDisk = way {
        "rm -f out \"$DISK/out\" && sync"
    } else {
        "true"
    };
    let expected = &format!("cat {data}");

    let entries = tools
        .iter()
        .map(|(tool, encrypt, decrypt)| entry(tool, encrypt, data, way, decrypt))
        .collect();
    bench.run(Row { title: format!("Encrypt, {title}"), entries, expected, reset, rounds })?;

    tools.iter().try_for_each(|(tool, encrypt, _)| {
        bench.shell(&format!("{encrypt} < {data} > in.{tool}"))
    })?;
    let entries = tools
        .iter()
        .map(|(tool, _, decrypt)| entry(tool, decrypt, &format!("in.{tool}"), way, "cat"))
        .collect();
    bench.run(Row { title: format!("Decrypt, {title}"), entries, expected, reset, rounds })?;
    bench.shell("rm in.*")
}

/// `undo` turns what the command writes back into the data.
pub fn entry(tool: &'static str, command: &str, input: &str, way: Way, undo: &str) -> Entry {
    let to_file = |output: &str| match tool {
        "floor" => format!("@cp {input} {output}"),
        _ => format!("@{command} -o {output} {input}"),
    };
    let (run, check) = match way {
        Way::ToNull if tool == "floor" => (format!("@cat {input}"), String::new()),
        Way::ToNull => (format!("@{command} -o - {input}"), format!(" | {undo}")),
        Way::Piped => (format!("cat {input} | @{command} | cat"), format!(" | {undo}")),
        Way::ToFile => (to_file("out"), format!(" && {undo} < out")),
        // The peers do not sync by themselves.
        Way::ToDisk => (
            to_file("\"$DISK/out\"") + " && sync \"$DISK/out\"",
            format!(" && {undo} < \"$DISK/out\""),
        ),
    };
    Entry { tool, run, check }
}

pub fn line(tool: &'static str, run: &str, check: &str) -> Entry {
    Entry { tool, run: run.into(), check: check.into() }
}

/// A row of the usual number of rounds.
pub fn row<'a>(title: &str, entries: Vec<Entry>, expected: &'a str, reset: &'a str) -> Row<'a> {
    Row { title: title.to_owned(), entries, expected, reset, rounds: ROUNDS }
}

/// Bytes that do not compress, and differ from file to file.
pub fn write_noise(bench: &Bench, name: &str, len: u64) -> io::Result<()> {
    let mut noise = blake3::Hasher::new().update(name.as_bytes()).finalize_xof().take(len);
    io::copy(&mut noise, &mut File::create(bench.directory.join(name))?).map(drop)
}
