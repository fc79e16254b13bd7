//! Parity at 5%. age adds none, so it also works together with par2.

use std::io;

use crate::measure::{Bench, Row};
use crate::tools::*;

pub const PARITY: Tool = ("mpkc", "mpkc encrypt --parity 5 -t me.pub", MPKC.2);

/// Zeroes a sector in each group of `in.mpkc`, and the same sectors of `in.age`.
const DAMAGE: &str = "for file in in.mpkc in.age; do for shard in $(seq 1000 4301 262000); do \
    dd if=/dev/zero of=$file bs=4096 seek=$shard count=1 conv=notrunc status=none; done; done";

pub fn one_file(bench: &Bench) -> io::Result<()> {
    let title = "parity 5% (age: none)";
    both_ways(bench, &format!("{title}, file to file"), "data", &[PARITY, AGE], Way::ToFile)?;
    both_ways(bench, &format!("{title}, to /dev/null"), "data", &[PARITY, AGE], Way::ToNull)
}

/// Once each, since par2 takes minutes.
pub fn beside_par2(bench: &Bench) -> io::Result<()> {
    if !bench.has("age") || !bench.has("par2") {
        return Ok(());
    }
    let ours = format!(" && {} < in.mpkc", MPKC.2);
    let theirs = format!(" && {} in.age", AGE.2);
    let create = "rm -f in.age* && age -R age.pub -o in.age data && par2 create -qq -r5 in.age >&2";
    let entries = vec![
        line("mpkc", &format!("@{} -f -o in.mpkc data", PARITY.1), &ours),
        line("age", create, &theirs),
    ];
    let title = "Encrypt with parity 5% (age: then `par2 create`)";
    bench.run(Row { rounds: 1, ..row(title, entries, "cat data", "true") })?;

    bench.shell(DAMAGE)?;
    let entries = vec![
        line("mpkc", "@mpkc repair in.mpkc 2>/dev/null", &ours),
        line("age", "par2 repair -qq in.age.par2 >/dev/null && rm in.age.1", &theirs),
    ];
    let title = "Repair one shard in each group (age: `par2 repair`)";
    bench.run(Row { rounds: 1, ..row(title, entries, "cat data", DAMAGE) })?;
    bench.shell("rm in.*")
}
