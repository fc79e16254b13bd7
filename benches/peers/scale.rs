//! Ten times the work, to show that time grows in proportion and memory hardly at all.

use std::io;

use crate::compressed::{CONTENTS, prepare_tree};
use crate::measure::{Bench, Row};
use crate::parity::PARITY;
use crate::tools::*;

/// One file serves both ways, so that 10 GiB fit in memory: it is decrypted, and encrypted once more.
pub fn files(bench: &Bench) -> io::Result<()> {
    let source = "for i in $(seq 10); do cat data; done";
    let middle = 5 * GIB;
    for (title, (tool, encrypt, decrypt)) in
        [("10 GiB", MPKC), ("10 GiB, signed", SIGNED), ("10 GiB, parity 5%", PARITY)]
    {
        bench.shell(&format!("{source} | {encrypt} > big"))?;
        let entries = vec![
            entry(tool, encrypt, "big", Way::ToNull, decrypt),
            entry("floor", "cat", "big", Way::ToNull, ""),
        ];
        bench.run(Row {
            rounds: 3,
            ..row(&format!("Encrypt {title}"), entries, "cat big", "true")
        })?;
        let entries = vec![entry(tool, decrypt, "big", Way::ToNull, "cat")];
        bench
            .run(Row { rounds: 3, ..row(&format!("Decrypt {title}"), entries, source, "true") })?;
        let range = format!("{decrypt} --range {middle}-{}", middle + 99);
        let entries = vec![entry(tool, &range, "big", Way::ToNull, "cat")];
        let title = format!("100 bytes from the middle of {title}");
        bench.run(Row { rounds: 51, ..row(&title, entries, "head -c 100 data", "true") })?;
    }
    bench.shell("rm big && mkdir ten && cd ten && truncate -s 1G $(seq 10)")?;
    bench.shell("mpkc encrypt -t me.pub ten -o big")?;
    let entries = vec![line("mpkc", "@mpkc list -i me.key big", " | wc -l")];
    bench.run(Row { rounds: 51, ..row("List ten files of 1 GiB", entries, "echo 10", "true") })?;
    bench.shell("rm -r big ten")
}

/// Once each, since it is the memory that counts here.
pub fn compressed(bench: &Bench) -> io::Result<()> {
    if !prepare_tree(bench)? {
        return Ok(());
    }
    bench.shell("tar -c -C tree . > tree.tar")?;
    for (title, file, (tool, encrypt, decrypt)) in [
        ("random bytes", "data", MPKC),
        ("random bytes, signed", "data", SIGNED),
        ("text", "tree.tar", MPKC),
        ("text, signed", "tree.tar", SIGNED),
    ] {
        let source = &format!("while cat {file}; do true; done | head -c {}", 10 * GIB);
        let write = format!("{source} | @{encrypt} -z > big");
        let entries = vec![line(tool, &write, &format!(" && {decrypt} < big"))];
        let title = format!("`-z` on 10 GiB of {title}");
        bench.run(Row { rounds: 1, ..row(&title, entries, source, "true") })?;
        let entries = vec![entry(tool, decrypt, "big", Way::ToNull, "cat")];
        bench.run(Row { rounds: 1, ..row("Read that back", entries, source, "true") })?;
    }
    bench.shell("rm big tree.tar")
}

pub fn tree(bench: &Bench) -> io::Result<()> {
    if !prepare_tree(bench)? {
        return Ok(());
    }
    bench.shell("mkdir trees && for i in $(seq 10); do cp -a tree trees/$i; done")?;
    let (expected, back) =
        (&format!("cd trees && {CONTENTS}"), format!(" && cd out && {CONTENTS}"));
    let restore = "mpkc decrypt -i me.key -o out big";
    let entries = vec![line(
        "mpkc",
        "@mpkc encrypt -z -t me.pub -f -o big trees",
        &format!(" && {restore}{back}"),
    )];
    bench.run(Row {
        rounds: 3,
        ..row("`-z` on ten times the tree", entries, expected, "rm -rf out")
    })?;
    let entries = vec![line("mpkc", &format!("@{restore}"), &back)];
    bench.run(Row { rounds: 3, ..row("Restore those", entries, expected, "rm -rf out") })?;
    bench.shell("rm -r big trees")
}
