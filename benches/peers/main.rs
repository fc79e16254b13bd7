//! Runs mpkc beside `cat` or `cp`, age, rage, gpg and restic, prints a table, and draws a chart.
//!
//! `cargo bench --bench peers [-- GROUP...]`; docs/performance.md lists the groups and the method.

mod chart;
mod compressed;
mod directories;
mod measure;
mod parity;
mod scale;
mod small;
mod tools;
mod work;

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use measure::Bench;

type Group = (&'static str, fn(&Bench) -> io::Result<()>);

const GROUPS: [Group; 23] = [
    ("null", work::null),
    ("file", work::file),
    ("pipe", work::pipe),
    ("armor", work::armor),
    ("signed", work::signed),
    ("one-thread", work::one_thread),
    ("disk", work::disk),
    ("rekey", work::rekey),
    ("age", work::age),
    ("parity", parity::one_file),
    ("par2", parity::beside_par2),
    ("compress", compressed::one_file),
    ("tree", compressed::tree),
    ("cold", directories::cold),
    ("slow", directories::slow),
    ("restore", directories::restore),
    ("small", small::one_file),
    ("sign-small", small::signed),
    ("recipients", small::recipients),
    ("many", small::many),
    ("scale", scale::files),
    ("scale-compress", scale::compressed),
    ("scale-tree", scale::tree),
];

fn main() -> io::Result<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    if let [flag, directory] = &arguments[..]
        && flag == directories::DROP_PAGES
    {
        return directories::drop_pages(directory.as_ref());
    }
    // `cargo test --all-targets` runs this too, without the flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let expected: Vec<&str> =
        arguments.iter().map(String::as_str).filter(|a| !a.starts_with('-')).collect();
    if let Some(unknown) = expected.iter().find(|name| GROUPS.iter().all(|group| group.0 != **name))
    {
        return Err(io::Error::other(format!("there is no group called {unknown}")));
    }
    let directory = |variable, default: &str| {
        let parent = env::var_os(variable).map_or(PathBuf::from(default), PathBuf::from);
        tempfile::Builder::new().prefix("mpkc-bench-").tempdir_in(parent)
    };
    let memory = directory("MPKC_BENCH_MEMORY", "/dev/shm")?;
    let disk = directory("MPKC_BENCH_DISK", env!("CARGO_TARGET_TMPDIR"))?;
    let mpkc =
        env::var_os("MPKC_BENCH_BINARY").map_or(env!("CARGO_BIN_EXE_mpkc").into(), PathBuf::from);
    let bench = Bench::new(&mpkc.canonicalize()?, memory.path(), disk.path());

    tools::prepare(&bench)?;
    measure::print_heading();
    let selected = GROUPS.iter().filter(|(name, _)| expected.is_empty() || expected.contains(name));
    let result = selected.into_iter().try_for_each(|(_, run)| run(&bench));
    bench.shell("gpgconf --kill all 2>/dev/null; true").and(result)?;
    match chart::draw(&bench.results.borrow()) {
        Some(svg) => fs::write(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/speed.svg"), svg),
        None => Ok(()),
    }
}
