//! One large file.

use std::io;

use crate::measure::Bench;
use crate::tools::*;

pub fn null(bench: &Bench) -> io::Result<()> {
    both_ways(bench, "file to /dev/null", "data", &STANDARD, Way::ToNull)
}

pub fn file(bench: &Bench) -> io::Result<()> {
    both_ways(bench, "file to file", "data", &STANDARD, Way::ToFile)
}

pub fn pipe(bench: &Bench) -> io::Result<()> {
    both_ways(bench, "pipe to pipe", "data", &STANDARD, Way::Piped)
}

pub fn armor(bench: &Bench) -> io::Result<()> {
    let tools = [
        ("mpkc", "mpkc encrypt -a -t me.pub", MPKC.2),
        ("age", "age -a -R age.pub", AGE.2),
        ("rage", "rage -a -R age.pub", RAGE.2),
    ];
    both_ways(bench, "armor", "data", &tools, Way::ToNull)
}

pub fn signed(bench: &Bench) -> io::Result<()> {
    both_ways(bench, "signed (age: unsigned)", "data", &[SIGNED, AGE], Way::ToNull)
}

pub fn one_thread(bench: &Bench) -> io::Result<()> {
    both_ways(bench, "`--threads 1`", "data", &[ONE_THREAD, CAT, AGE], Way::ToNull)
}

pub fn disk(bench: &Bench) -> io::Result<()> {
    both_ways(bench, "to a disk, synced", "data", &[MPKC, CAT, AGE], Way::ToDisk)
}

pub fn age(bench: &Bench) -> io::Result<()> {
    if !bench.has("age") {
        return Ok(());
    }
    let ours = ("mpkc", "mpkc encrypt -t age.pub", "mpkc decrypt -i age.key");
    both_ways(bench, "an age file", "data", &[ours, AGE, RAGE], Way::ToNull)
}

pub fn rekey(bench: &Bench) -> io::Result<()> {
    bench.shell(&format!("{} < data > in.mpkc", MPKC.1))?;
    if bench.has("age") {
        bench.shell(&format!("{} < data > in.age", AGE.1))?;
    }
    let entries = vec![
        line(
            "mpkc",
            "@mpkc rekey -i me.key -t me.pub in.mpkc",
            " && mpkc decrypt -i me.key < in.mpkc",
        ),
        line("floor", "@cp data out && mv out data", " && cat data"),
        line(
            "age",
            "@age -d -i age.key in.age | age -R age.pub -o out && mv out in.age",
            " && age -d -i age.key in.age",
        ),
    ];
    bench.run(row("Rekey in place", entries, "cat data", "true"))?;
    bench.shell("rm in.*")
}
