//! Small files, whose time is that of the whole process.

use std::{fs, io};

use crate::measure::{Bench, Row};
use crate::tools::*;

pub fn one_file(bench: &Bench) -> io::Result<()> {
    both_ways(bench, "1 KiB", "small", &STANDARD, Way::ToNull)
}

pub fn signed(bench: &Bench) -> io::Result<()> {
    let entries = vec![
        entry("mpkc", SIGNED.1, "small", Way::ToNull, SIGNED.2),
        line("floor", &format!("{} -o - small", MPKC.1), &format!(" | {}", MPKC.2)),
    ];
    bench.run(Row {
        rounds: 301,
        ..row("Sign 1 KiB (floor: unsigned)", entries, "cat small", "true")
    })
}

pub fn recipients(bench: &Bench) -> io::Result<()> {
    let others = (0..1023).map(|_| Ok(mpkc::Identity::generate()?.public_key().clone()));
    mpkc::KeyFile::public(&others.collect::<mpkc::Result<Vec<_>>>()?)
        .save(bench.directory.join("team.pub"))?;
    bench.shell("cat me.pub >> team.pub && cp small few")?;
    if let Some(tool) = ["age", "rage"].into_iter().find(|tool| bench.has(tool)) {
        bench.shell(&format!("for i in $(seq 1023); do {tool}-keygen 2>/dev/null; done | grep -o 'age1.*' | cat - age.pub > age.team"))?;
    }
    let tools = [
        ("mpkc", "mpkc encrypt -t team.pub", MPKC.2),
        ("age", "age -R age.team", AGE.2),
        ("rage", "rage -R age.team", RAGE.2),
    ];
    both_ways(bench, "1 KiB, 1,024 recipients, ours last", "few", &tools, Way::ToNull)
}

pub fn many(bench: &Bench) -> io::Result<()> {
    fs::create_dir(bench.directory.join("many"))?;
    for index in 1000..2000 {
        write_noise(bench, &format!("many/{index}"), 1024)?;
    }
    bench.shell("cp -r many \"$DISK\" && ln -s \"$DISK/many\" on-disk && sync")?;
    let back = " && for f in on-disk/*.mpkc; do mpkc decrypt -i me.key < $f; done";
    let entries = vec![
        line("mpkc", "@mpkc encrypt -t me.pub on-disk/*", back),
        line("floor", "mpkc encrypt --no-sync -t me.pub on-disk/* && sync", back),
    ];
    let title = "Encrypt 1,000 files of 1 KiB on a disk (floor: `--no-sync`, then `sync`)";
    bench.run(Row { rounds: 15, ..row(title, entries, "cat many/*", "rm on-disk/*.mpkc && sync") })
}
