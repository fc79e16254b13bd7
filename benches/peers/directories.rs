//! A tree on a disk, as a nightly backup finds it. The peers are tar with zstd and age, and restic.

use std::path::Path;
use std::{fs, io};

use crate::compressed::{CONTENTS, has_tree};
use crate::measure::{Bench, Entry, Row};
use crate::tools::*;

/// With this and a directory as its arguments, the benchmark only drops that directory's pages.
pub const DROP_PAGES: &str = "--drop-pages";

/// Runs a program with 1 ms added to each of its opens and reads, as on a network file system.
const DELAYED: &str = "strace -f --seccomp-bpf -o /dev/null -e trace=openat,read,pread64 \
    -e inject=openat,read,pread64:delay_enter=1000 ";

const RESTIC: &str = "restic -q --no-cache -r \"$DISK/repo\"";
/// Each of restic's backups must be its first, and so a full one.
const RESET: &str =
    "cd \"$DISK\" && rm -rf out repo in.* && { cp -r no-backup repo 2>/dev/null; sync; }";

/// How each tool is asked to store a tree.
#[derive(Default)]
struct Packing<'a> {
    tree: &'a str,
    /// What stands before the program that reads the tree.
    wrapper: &'a str,
    mpkc_flags: &'a str,
    tar_flags: &'a str,
}

pub fn cold(bench: &Bench) -> io::Result<()> {
    if !prepare(bench)? {
        return Ok(());
    }
    let reset = &format!("{RESET} && \"$BENCH\" {DROP_PAGES} tree");
    let plain = Packing { tree: "tree", ..Packing::default() };
    plain.run(bench, "`-z` on the tree on a disk, cold cache", reset, ROUNDS)?;
    plain.run_with_floor(bench, "The same, warm (floor: a ready tar file, while tar reads)")?;
    let preserving = Packing { mpkc_flags: "--preserve", tar_flags: "--acls --xattrs -S", ..plain };
    preserving.run_with_floor(bench, "The same, with `--preserve`")
}

/// Takes only a part of the tree, since a peer waits for each of its calls in turn.
pub fn slow(bench: &Bench) -> io::Result<()> {
    if !bench.has("strace") || !prepare(bench)? {
        return Ok(());
    }
    bench.shell(
        "cd \"$DISK\" && mkdir part && (cd tree && find . | LC_ALL=C sort | sed -n 1,5000p \
         | tar -c --no-recursion -T -) | tar -x -C part",
    )?;
    let delayed = Packing { tree: "part", wrapper: DELAYED, ..Packing::default() };
    delayed.run(bench, "`-z` on 5,000 entries, 1 ms for each open and read", RESET, 3)
}

pub fn restore(bench: &Bench) -> io::Result<()> {
    if !prepare(bench)? {
        return Ok(());
    }
    for entry in (Packing { tree: "tree", ..Packing::default() }).entries() {
        if bench.has(entry.tool) {
            bench.shell(&entry.run.replace('@', ""))?;
        }
    }
    let back = format!(" && cd \"$DISK/out\" && {CONTENTS}");
    let synced = |tool| line(tool, &format!("@{} && sync -f \"$DISK\"", unpack(tool)), &back);
    let entries = ["mpkc", "age", "restic"].map(synced).into();
    let expected = &format!("cd \"$DISK/tree\" && {CONTENTS}");
    bench.run(row(
        "Restore it to a disk, synced",
        entries,
        expected,
        "rm -rf \"$DISK/out\" && sync",
    ))?;

    let tar = "age -d -i age.key \"$DISK/in.age\" | zstd -q -d | tar -d -C \"$DISK/tree\"";
    let ours = "@mpkc verify -q -i me.key \"$DISK/in.mpkc\" --against \"$DISK/tree\"";
    let entries = vec![line("mpkc", ours, ""), line("age", tar, "")];
    bench.run(row("`verify --against` (age: with `tar -d`)", entries, "true", "true"))?;
    bench.shell(RESET)
}

/// Has the kernel forget the content of each file below `directory`.
pub fn drop_pages(directory: &Path) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            drop_pages(&entry.path())?;
        }
        #[cfg(target_os = "linux")]
        if entry.file_type()?.is_file() {
            let file = fs::File::open(entry.path())?;
            rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed)?;
        }
    }
    Ok(())
}

impl Packing<'_> {
    fn run(&self, bench: &Bench, title: &str, reset: &str, rounds: usize) -> io::Result<()> {
        bench.run(Row { rounds, ..row(title, self.entries(), &self.expected(), reset) })
    }

    /// The floor does the two parts that no tool can skip, with no copy between them: it compresses
    /// a ready tar file, while tar reads the tree. tar would not read for /dev/null.
    fn run_with_floor(&self, bench: &Bench, title: &str) -> io::Result<()> {
        let tar = format!("tar -c {} -C \"$DISK/{}\" .", self.tar_flags, self.tree);
        bench.shell(&format!("{tar} > tree.tar"))?;
        let run = format!(
            "{tar} > /dev/zero & mpkc encrypt -z -t me.pub -o \"$DISK/in.mpkc\" tree.tar && wait $!"
        );
        let check = format!(
            " && mkdir \"$DISK/out\" && mpkc decrypt -i me.key < \"$DISK/in.mpkc\" \
             | tar -x -C \"$DISK/out\" && cd \"$DISK/out\" && {CONTENTS}"
        );
        let mut entries = self.entries();
        entries.push(line("floor", &run, &check));
        bench.run(row(title, entries, &self.expected(), RESET))?;
        bench.shell("rm tree.tar")
    }

    fn expected(&self) -> String {
        format!("cd \"$DISK/{}\" && {CONTENTS}", self.tree)
    }

    fn entries(&self) -> Vec<Entry> {
        let Self { tree, wrapper, mpkc_flags, tar_flags } = self;
        let ours = format!("mpkc encrypt -z {mpkc_flags} -t me.pub -o \"$DISK/in.mpkc\"");
        let rest = "zstd -q -3 -T0 | age -R age.pub -o \"$DISK/in.age\" && sync \"$DISK/in.age\"";
        let runs = [
            ("mpkc", format!("@{wrapper}{ours} \"$DISK/{tree}\"")),
            ("age", format!("{wrapper}tar -c {tar_flags} -C \"$DISK/{tree}\" . | {rest}")),
            ("restic", format!("(cd \"$DISK/{tree}\" && {wrapper}{RESTIC} backup .)")),
        ];
        let check = |tool| format!(" && {} && cd \"$DISK/out\" && {CONTENTS}", unpack(tool));
        runs.iter().map(|(tool, run)| line(tool, run, &check(tool))).collect()
    }
}

/// The command that restores a tool's backup as `$DISK/out`.
fn unpack(tool: &str) -> String {
    match tool {
        "mpkc" => "mpkc decrypt -q -i me.key -o \"$DISK/out\" \"$DISK/in.mpkc\"".into(),
        "restic" => format!("{RESTIC} restore latest --target \"$DISK/out\" > /dev/null"),
        _ => "mkdir \"$DISK/out\" && age -d -i age.key \"$DISK/in.age\" | zstd -q -d \
              | tar -x -C \"$DISK/out\""
            .into(),
    }
}

/// Copies the tree to the disk, and says whether all is there.
fn prepare(bench: &Bench) -> io::Result<bool> {
    if !has_tree(bench) {
        return Ok(false);
    }
    bench.shell("[ -e \"$DISK/tree\" ] || cp -a \"$MPKC_BENCH_TREE/.\" \"$DISK/tree\"")?;
    if bench.has("restic") {
        bench.shell("cd \"$DISK\" && { [ -e no-backup ] || restic -q -r no-backup init; }")?;
    }
    bench.shell(RESET)?;
    Ok(true)
}
