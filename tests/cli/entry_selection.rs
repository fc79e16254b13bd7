//! Choosing entries, and putting them back into a directory that is in use.

use crate::changed_inputs::encrypt_while;
use crate::sandbox::Sandbox;
use crate::support::{NOTE, flipped, needs, noise};

const DECRYPT: &str = "mpkc decrypt -i bob.key b.mpkc";

/// Has `proj`, and its backup in `b.mpkc`.
fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p proj/src/deep proj/doc; cd proj; for f in src/{m.c,m.o,deep/n.c} doc/a.md top; do echo $f > $f; done
        chmod 750 src/deep; chmod 640 src/m.c; find . -exec touch -d @1600000000 {} +; cd ..; mpkc encrypt -z -t bob.pub proj -o b.mpkc");
    sandbox
}

/// Each entry's name, identity, mode and time.
fn state(sandbox: &Sandbox, directory: &str) -> String {
    sandbox.text(&format!(r"find {directory} -printf '%p %i %m %T@\n' | sort"))
}

#[test]
fn a_file_goes_back_into_its_place_and_nothing_else_changes() {
    let sandbox = project();
    let others = || state(&sandbox, r"proj \( -path proj/src -o -name m.c \) -o");
    for output in ["--only src/m.c -o proj", "--only /src/m.c -o proj/", "--include m.c -o proj/"] {
        let before = others();
        sandbox.ok(&format!("rm proj/src/m.c; {DECRYPT} {output}"));
        assert_eq!(
            sandbox.text("cd proj/src; cat m.c; stat -c '%a %Y' m.c"),
            "src/m.c\n640 1600000000\n"
        );
        assert_eq!(others(), before, "{output}");
    }
    sandbox.ok("rm -r proj/src; cd proj; mpkc decrypt -i ../bob.key --only ./src/deep/n.c -o . < <(cat ../b.mpkc)");
    assert_eq!(sandbox.text(r"find proj/src -printf '%P %m\n'"), " 755\ndeep 750\ndeep/n.c 644\n");
}

#[test]
fn a_conflict_is_found_before_anything_changes() {
    let sandbox = project();
    sandbox.ok("rm proj/doc/a.md proj/top; echo mine > proj/src/m.c; mkdir proj/top");
    let before = state(&sandbox, "proj");
    sandbox
        .fails(&format!("{DECRYPT} --only doc --only src/m.c -o proj"), 1, "m.c")
        .says("--force");
    sandbox.fails(&format!("{DECRYPT} --only . -f -o proj"), 1, "proj/top: it is a directory");
    sandbox.fails(
        &format!("{DECRYPT} --only doc --only nothing -f -o proj"),
        1,
        "not in the archive",
    );
    assert_eq!(state(&sandbox, "proj"), before);
    assert_eq!(
        sandbox.text(&format!(
            "{DECRYPT} --only doc --only src -f -o proj; cat proj/src/m.c proj/doc/*"
        )),
        "src/m.c\ndoc/a.md\n"
    );

    sandbox.ok("cp bob.key proj/doc/a.md");
    sandbox.fails("mpkc decrypt -i proj/doc/a.md b.mpkc --only doc -f -o proj", 1, "in use");
}

#[test]
fn a_directory_that_cannot_be_written_is_found_before_anything_changes() {
    for locked in ["a", "b"] {
        let sandbox = Sandbox::new();
        sandbox.ok("mkdir -p p/{a,b}; touch p/{a,b}/f; mpkc encrypt -t bob.pub p; rm p/*/f");
        let user = sandbox.as_ordinary_user();
        let restore = "mpkc decrypt -i bob.key p.mpkc --include f -o p";
        sandbox.fails(&format!("{user} chmod 555 p/{locked}; {restore}"), 1, "Permission denied");
        assert_eq!(sandbox.text("find p -type f"), "");
    }
}

#[test]
fn no_link_in_the_destination_is_followed() {
    let sandbox = project();
    sandbox.ok(
        "mv proj/src outside; rm outside/m.c; ln -s ../outside proj/src; ln -sf ../note proj/top",
    );
    let before = state(&sandbox, "outside");
    sandbox.fails(&format!("{DECRYPT} --only src/m.c -f -o proj"), 1, "symbolic link");
    sandbox.fails(&format!("{DECRYPT} --only top -o proj"), 1, "exists");
    sandbox.ok(&format!("{DECRYPT} --only top -f -o proj; test ! -L proj/top"));
    assert_eq!((state(&sandbox, "outside"), sandbox.read("note")), (before, NOTE.to_vec()));
}

#[test]
fn nothing_goes_back_unless_all_is_authentic() {
    let sandbox = project();
    sandbox.write("proj/z", noise(200_000));
    let file = sandbox.ok("mpkc encrypt -t bob.pub proj -o -");
    sandbox.write("b.mpkc", flipped(&file, 100_000));
    let before = state(&sandbox, "proj");
    sandbox.fails(&format!("{DECRYPT} --only top --only z -f -o proj"), 4, "damaged");
    assert_eq!(state(&sandbox, "proj"), before);
}

#[test]
fn an_incomplete_entry_replaces_nothing() {
    let (sandbox, _) = encrypt_while("d", "touch d/a");
    let decrypt = "mpkc decrypt -i bob.key x --only a -f -o d";
    sandbox.fails(decrypt, 1, "does not replace it");
    sandbox.run(&format!("rm d/a; {decrypt}")).exits(6).says("marked as incomplete");
    assert!(sandbox.path("d/a").exists() && sandbox.path("d/a.incomplete").exists());
}

#[test]
fn directories_that_were_read_only_do_not_get_in_the_way() {
    let sandbox = project();
    sandbox.ok("chmod 555 proj/src; mpkc encrypt -t bob.pub proj -f -o b.mpkc; chmod 755 proj/src; rm proj/src/m.c; chmod 555 proj");
    let user = sandbox.as_ordinary_user();
    sandbox.ok(&format!("{user} {DECRYPT} --only src/m.c -o proj; chmod 755 proj"));
    assert_eq!(
        (sandbox.text("ls -A proj/src"), sandbox.mode("proj/src")),
        ("deep\nm.c\nm.o\n".into(), 0o755)
    );
}

#[test]
fn a_file_goes_back_onto_another_file_system() {
    if needs::lacks_user_namespaces() {
        return;
    }
    let line = format!(
        "mount -t tmpfs none proj/src; rm proj/top; {DECRYPT} --only src --only top -o proj; ls proj; {DECRYPT} --only src -o proj; ls -A proj/src"
    );
    project()
        .run(&format!("unshare -rm sh -c '{line}'"))
        .says("another file system")
        .prints(b"doc\nsrc\ndeep\nm.c\nm.o\n");
}

#[test]
fn include_follows_the_rules_of_exclude() {
    let sandbox = project();
    let list =
        |choice| sandbox.text(&format!("mpkc list -i bob.key b.mpkc {choice} | cut -c43- | xargs"));
    assert_eq!(list("--include '*.c' --only doc"), "doc/ doc/a.md src/deep/n.c src/m.c\n");
    assert_eq!(list("--include ./src/ --include '!*.o' --include '!deep'"), "src/ src/m.c\n");
    assert_eq!(
        sandbox.text(&format!(r"{DECRYPT} --include n.c; find b -printf '%P %m\n'")),
        " 700\nsrc 755\nsrc/deep 750\nsrc/deep/n.c 644\n"
    );
    assert_eq!(sandbox.text(&format!("{DECRYPT} --include '*.md' -o -")), "doc/a.md\n");
    sandbox.fails(&format!("{DECRYPT} --include '*.c' -o -"), 2, "one regular file").prints(b"");
    sandbox.fails("cat b.mpkc | mpkc decrypt -i bob.key --include '*.c'", 2, "one regular file");
    for command in
        ["mpkc list -i bob.key b.mpkc", &format!("{DECRYPT} -o out"), &format!("{DECRYPT} -o -")]
    {
        sandbox.fails(
            &format!("{command} --include top --include '*.h'"),
            1,
            "*.h matches nothing",
        );
    }
}

#[test]
fn a_path_that_matches_nothing_gets_the_nearest_entries() {
    let sandbox = project();
    for (path, nearest) in [
        ("m.c", "src/m.c"),
        ("proj/doc/a.md", "doc/a.md"),
        ("src/deap", "src/deep"),
        ("TOP", "top"),
    ] {
        for output in ["-", "proj"] {
            sandbox.fails(
                &format!("{DECRYPT} --only {path} -o {output}"),
                1,
                &format!("did you mean {nearest}"),
            );
        }
    }
}

#[test]
fn another_unicode_form_counts_only_without_an_exact_match() {
    let sandbox = Sandbox::new();
    let (composed, apart) = ("caf\u{e9}", "cafe\u{301}");
    let pack = "mpkc encrypt -t bob.pub d -f -o b.mpkc";
    let piped = format!("cat b.mpkc | mpkc decrypt -i bob.key --only {composed}/x");
    sandbox.ok(&format!("mkdir -p d/{apart}; echo apart > d/{apart}/x; {pack}"));
    assert_eq!(
        sandbox.text(&format!("{DECRYPT} --only {composed}/x -o -; {piped}")),
        "apart\napart\n"
    );
    sandbox.ok(&format!("mkdir d/{composed}; echo composed > d/{composed}/x; {pack}"));
    assert_eq!(sandbox.text(&format!("{DECRYPT} --only {composed}; cat b/*/x")), "composed\n");
    assert_eq!(sandbox.text(&format!("{DECRYPT} --only {apart}/x -o -")), "apart\n");
    sandbox.fails(&format!("{piped} -o out"), 1, "two Unicode forms");
}
