//! Several inputs in one archive or into one directory, and dry runs.

use crate::age;
use crate::sandbox::Sandbox;
use crate::support::NOTE;

const BUILD: &str = "mkdir -p in/proj/src other; cp note in/proj/src/m.c; cp note report.pdf; cp note other/report.pdf";

#[test]
fn several_inputs_become_one_archive() {
    let sandbox = age::with_keys();
    sandbox.ok(BUILD);
    for flags in ["", "-z --pad -s -i alice.key", "-a"] {
        sandbox.ok(&format!("mpkc encrypt -t bob.pub in/proj/ report.pdf -f -o all.mpkc {flags}"));
        sandbox.run("mpkc decrypt -i bob.key all.mpkc").exits(0);
        sandbox.ok("diff -r in/proj all/proj && cmp report.pdf all/report.pdf && rm -r all");
    }
    let piped = "ln -s note link; cd in/proj; mpkc encrypt -t ../../classic.pub . ../../link -o - | mpkc decrypt -i ../../classic | tar -t";
    let ran = sandbox.run(piped).exits(0);
    ran.prints(b"link\nproj/\nproj/src/\nproj/src/m.c\n");
    // An earlier archive inside an input is not packed into the next.
    let twice = "mpkc encrypt -t bob.pub other note -f -o other/x.mpkc";
    let listed =
        sandbox.text(&format!("{twice}; {twice}; mpkc decrypt -i bob.key < other/x.mpkc | tar -t"));
    assert_eq!(listed, "note\nother/\nother/report.pdf\n");
}

#[test]
fn inputs_that_cannot_share_an_archive_are_refused_before_anything_is_written() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{BUILD}; mkfifo fifo"));
    for (inputs, code, words) in [
        ("report.pdf other/report.pdf", 2, "same name"),
        ("note -", 2, "standard input"),
        ("note fifo", 2, "only a named file"),
        ("--archive /", 2, "no name"),
        ("note missing.txt --keep-going", 1, "missing.txt"),
    ] {
        for output in ["all.mpkc", "-"] {
            sandbox
                .fails(&format!("mpkc encrypt -t bob.pub {inputs} -o {output}"), code, words)
                .prints(b"");
        }
    }
    sandbox.fails("mpkc encrypt -t bob.pub note report.pdf -f -o report.pdf", 1, "an input");
}

#[test]
fn an_archive_of_one_file_keeps_its_name_mode_and_time() {
    let sandbox = age::with_keys();
    sandbox.ok("chmod 751 note; touch -d @1600000000 note; mpkc encrypt -t bob.pub --archive note -o x.mpkc");
    assert_eq!(
        sandbox.text("mpkc decrypt -i bob.key x.mpkc; stat -c '%a %Y' x/note"),
        "751 1600000000\n"
    );
    assert_eq!(sandbox.ok("mpkc encrypt -t classic.pub --archive note; mpkc decrypt -i classic note.tar.age; tar -xOf note.tar note"), NOTE);
}

#[test]
fn a_directory_with_a_slash_takes_each_output() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{BUILD}; mkdir sealed opened empty"));
    assert_eq!(
        sandbox.text("mpkc encrypt -t bob.pub in/proj report.pdf -o sealed/; ls sealed"),
        "proj.mpkc\nreport.pdf.mpkc\n"
    );
    let decrypt = "mpkc decrypt -i bob.key";
    sandbox.ok(&format!(
        "{decrypt} sealed/* -o opened/ && diff -r in/proj opened/proj && cmp note opened/report.pdf"
    ));
    for (directory, root) in [("empty/", "empty"), ("new/", "new"), ("other/", "other/proj")] {
        sandbox.ok(&format!("{decrypt} sealed/proj.mpkc -o {directory} && diff -r in/proj {root}"));
    }
    sandbox.fails(&format!("{decrypt} sealed/report.pdf.mpkc -o opened/"), 1, "already exists");
    sandbox.fails(&format!("{decrypt} sealed/* -o missing/"), 1, "does not exist");
    sandbox.fails("mpkc encrypt -t bob.pub note -o missing/", 1, "does not exist");
    sandbox.fails(
        "mpkc encrypt -t bob.pub note report.pdf other/report.pdf -f -o sealed/",
        2,
        "same name",
    );
    assert!(!sandbox.path("sealed/note.mpkc").exists());
}

#[test]
fn a_dry_run_needs_no_recipient_and_writes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{BUILD}; touch in/proj/a.o in/proj/old.mpkc"));
    let before = sandbox.names();
    let dry =
        |arguments: &str| sandbox.run(&format!("mpkc encrypt --dry-run {arguments}")).exits(0);
    dry("in/proj --exclude '*.o' -o in/proj/old.mpkc")
        .prints(b"src/\nsrc/m.c\n")
        .says("14 B in 1 file (1 excluded)");
    dry("-p other note -o all.mpkc")
        .prints(b"note\nother/\nother/report.pdf\n")
        .says("28 B in 2 files");
    dry("other note").prints(b"other/report.pdf\nnote\n");
    assert_eq!(sandbox.names(), before);

    let user = sandbox.as_ordinary_user();
    let line =
        format!("touch other/a; chmod 0 other/report.pdf; {user} mpkc encrypt --dry-run other");
    sandbox.fails(&line, 1, "Permission denied");
    sandbox.run(&format!("{line} --keep-going")).exits(6).says("left out");
}

#[test]
fn entries_typed_as_for_tar_point_to_only() {
    let sandbox = Sandbox::new();
    sandbox.fails("mpkc decrypt -i bob.key tree.mpkc notes.txt src/m.c", 2, "--only");
    sandbox.fails("mpkc decrypt -i bob.key tree.mpkc notes.txt -o out", 2, "--only");
    sandbox
        .run("mpkc decrypt -i bob.key tree.mpkc notes.txt missing.mpkc")
        .exits(1)
        .says("missing.mpkc");
    assert!(sandbox.path("tree/empty").exists());
}
