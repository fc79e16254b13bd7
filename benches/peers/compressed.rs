//! A real tree, and compression. age works together with tar and zstd.

use std::{env, fs, io};

use crate::measure::{Bench, Row};
use crate::tools::*;

/// Prints the names and contents in the current directory.
pub const CONTENTS: &str = "find . | sort && find . -type f -print0 | sort -z | xargs -0 cat";

const ZSTD_AND_AGE: &str = "zstd -q -3 -T0 | age -R age.pub -o in.age";
const AGE_AND_ZSTD: &str = "age -d -i age.key in.age | zstd -q -d";

/// Whether there is a tree to work on, and the peers that go with it.
pub fn has_tree(bench: &Bench) -> bool {
    let has_all = env::var_os("MPKC_BENCH_TREE").is_some() && bench.has("zstd") && bench.has("age");
    if !has_all {
        eprintln!("left out: this group needs age, zstd, and a directory in MPKC_BENCH_TREE");
    }
    has_all
}

/// Copies the directory that `MPKC_BENCH_TREE` names to `tree`, and says whether all is there.
pub fn prepare_tree(bench: &Bench) -> io::Result<bool> {
    if !has_tree(bench) {
        return Ok(false);
    }
    bench.shell("[ -e tree ] || cp -a \"$MPKC_BENCH_TREE/.\" tree")?;
    Ok(true)
}

pub fn one_file(bench: &Bench) -> io::Result<()> {
    let noise = vec![
        entry("mpkc", "mpkc encrypt -z -t me.pub", "data", Way::ToNull, MPKC.2),
        entry("age", AGE.1, "data", Way::ToNull, AGE.2),
    ];
    bench.run(row("`-z` on random bytes (age: plain)", noise, "cat data", "true"))?;
    if !prepare_tree(bench)? {
        return Ok(());
    }
    bench.shell("tar -c -C tree . > tree.tar")?;
    let read = "mpkc decrypt -i me.key -o - in.mpkc";
    let entries = vec![
        line("mpkc", "@mpkc encrypt -z -t me.pub -f -o in.mpkc tree.tar", &format!(" && {read}")),
        line("age", &format!("< tree.tar {ZSTD_AND_AGE}"), &format!(" && {AGE_AND_ZSTD}")),
    ];
    bench.run(row("`-z` on the tree's tar file", entries, "cat tree.tar", "true"))?;
    let entries = vec![line("mpkc", &format!("@{read}"), ""), line("age", AGE_AND_ZSTD, "")];
    bench.run(row("Read that back", entries, "cat tree.tar", "true"))?;
    let len = |name| fs::metadata(bench.directory.join(name)).map(|found| found.len());
    eprintln!(
        "sizes: tar {}, mpkc {}, zstd and age {}",
        len("tree.tar")?,
        len("in.mpkc")?,
        len("in.age")?
    );
    bench.shell("rm tree.tar in.*")
}

pub fn tree(bench: &Bench) -> io::Result<()> {
    if !prepare_tree(bench)? {
        return Ok(());
    }
    let (expected, back) = (&format!("cd tree && {CONTENTS}"), format!(" && cd out && {CONTENTS}"));
    let ours = "mpkc decrypt -i me.key -o out in.mpkc";
    for (flag, pack, unpack, titles) in [
        (
            "",
            "age -R age.pub -o in.age",
            "age -d -i age.key in.age",
            ["Encrypt the tree", "Restore it"],
        ),
        ("-z", ZSTD_AND_AGE, AGE_AND_ZSTD, ["`-z` on the tree", "Restore it, compressed"]),
    ] {
        let theirs = format!("mkdir out && {unpack} | tar -x -C out");
        let entries = vec![
            line(
                "mpkc",
                &format!("@mpkc encrypt {flag} -t me.pub -f -o in.mpkc tree"),
                &format!(" && {ours}{back}"),
            ),
            line("age", &format!("tar -c -C tree . | {pack}"), &format!(" && {theirs}{back}")),
        ];
        bench.run(row(titles[0], entries, expected, "rm -rf out"))?;
        let entries = vec![line("mpkc", &format!("@{ours}"), &back), line("age", &theirs, &back)];
        bench.run(row(titles[1], entries, expected, "rm -rf out"))?;
    }
    let entries = vec![
        line("mpkc", "@mpkc list -i me.key in.mpkc", " | wc -l"),
        line("floor", "mpkc verify -q -i me.key in.mpkc", " && find tree -mindepth 1 | wc -l"),
    ];
    let title = "List it, compressed (floor: `verify`)";
    bench
        .run(Row { rounds: 15, ..row(title, entries, "find tree -mindepth 1 | wc -l", "true") })?;

    // These patterns match nothing, so both tools store the same files.
    bench.shell(
        r"printf '*.bench\n/no-such/\n!a.bench\n**/no/such\n' > patterns \
        && find tree -type d -printf '%p/.gitignore\0' | xargs -0 -n 1 cp patterns",
    )?;
    let entries = vec![
        line(
            "mpkc",
            "@mpkc encrypt -z --gitignore -t me.pub -f -o in.mpkc tree",
            &format!(" && {ours}{back}"),
        ),
        line(
            "age",
            &format!("tar -c -C tree . | {ZSTD_AND_AGE}"),
            &format!(" && mkdir out && {AGE_AND_ZSTD} | tar -x -C out{back}"),
        ),
    ];
    bench.run(row(
        "`-z --gitignore`, with one in each directory",
        entries,
        expected,
        "rm -rf out",
    ))?;
    bench.shell("rm -rf in.* out patterns tree")
}
