//! Who can read a file after `edit`, or after `rekey` with no recipient options.

use crate::age::with_keys;
use crate::edit::{APPEND, editor};
use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::*;

/// A work tree `r`, whose list has alice and bob, with `r/sub/x.mpkc` for both. Also gives the
/// start of a line for bob.
fn team() -> (Sandbox, String) {
    let sandbox = with_keys();
    sandbox
        .ok("mpkc keygen carol; mkdir -p r/.git r/sub; cat alice.pub bob.pub > r/.mpkc-recipients");
    sandbox.ok("mpkc encrypt -t r/.mpkc-recipients note -o r/sub/x.mpkc");
    let setup = editor(&sandbox, APPEND);
    (sandbox, setup)
}

fn readers(sandbox: &Sandbox, file: &str) -> String {
    let opens = |name: &&str| {
        sandbox.text(&format!("mpkc verify -q -i {name}.key {file} 2> log; echo $?")) == "0\n"
    };
    ["alice", "bob", "carol"].into_iter().filter(opens).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_nearest_list_in_the_work_tree_counts() {
    let (sandbox, setup) = team();
    sandbox.ok(&format!(
        "{setup} ln -s r/sub/x.mpkc link; mpkc edit link; cd r/sub; mpkc edit new.mpkc"
    ));
    assert_eq!(
        ["r/sub/x.mpkc", "r/sub/new.mpkc"].map(|file| readers(&sandbox, file)),
        ["alice bob"; 2]
    );
    let shown = Pty::start(&sandbox, &format!("{setup} mpkc edit r/sub/x.mpkc")).exits(0);
    assert!(
        ["r/.mpkc-recipients", ALICE, &format!("{BOB} (you)")]
            .iter()
            .all(|words| shown.contains(words)),
        "{shown}"
    );

    sandbox.ok(&format!(
        "{setup} cat bob.pub carol.pub > r/sub/.mpkc-recipients; mpkc edit -f r/sub/x.mpkc -t r/sub/.mpkc-recipients 2> log"
    ));
    assert_eq!(readers(&sandbox, "r/sub/x.mpkc"), "bob carol");
    sandbox.ok(&format!("{setup} mpkc edit -f r/sub/x.mpkc --me -t alice.pub 2> log"));
    assert_eq!(readers(&sandbox, "r/sub/x.mpkc"), "alice bob");
    sandbox.fails(&format!("{setup} mpkc encrypt r/sub/new.mpkc"), 2, "no recipient");
}

#[test]
fn a_list_beyond_the_work_tree_or_above_a_plain_directory_does_not() {
    let (sandbox, setup) = team();
    for change in ["echo 'gitdir: elsewhere' > r/sub/.git", "rm -r r/.git r/sub/.git"] {
        sandbox.ok(change);
        for command in ["edit", "rekey"] {
            sandbox.fails(&format!("{setup} mpkc {command} r/sub/x.mpkc"), 2, ".mpkc-recipients");
        }
    }
    sandbox.ok(&format!("{setup} mv r/sub/x.mpkc r; mpkc edit r/x.mpkc"));
}

#[test]
fn a_list_that_is_unusable_or_another_users_is_refused() {
    let (sandbox, setup) = team();
    let mut lists = vec![
        ("touch $list", "r/sub/.mpkc-recipients"),
        ("ln -s missing $list", "No such file"),
        ("mkfifo $list", "regular file"),
    ];
    if !crate::support::needs::lacks_root() {
        lists.push(("cp bob.pub $list; chown 1234 $list", "another user"));
        lists.push(("ln -s ../.mpkc-recipients $list; chown -h 1234 $list", "another user"));
    }
    for (make, words) in lists {
        sandbox.ok(&format!("list=r/sub/.mpkc-recipients; rm -f $list; {make}"));
        for command in ["edit", "rekey"] {
            sandbox.fails(&format!("{setup} mpkc {command} r/sub/x.mpkc"), 1, words);
        }
    }
}

#[test]
fn edit_changes_who_has_access_only_by_force() {
    let (sandbox, setup) = team();
    for (list, words) in [
        ("alice bob carol", "would gain access"),
        ("bob", "would lose access"),
        ("alice carol", "(you) would lose access"),
    ] {
        sandbox.ok(&format!(
            "cp r/sub/x.mpkc r/y.mpkc; for n in {list}; do cat $n.pub; done > r/.mpkc-recipients"
        ));
        for options in ["", "--to r/.mpkc-recipients"] {
            sandbox.fails(&format!("{setup} mpkc edit r/y.mpkc {options}"), 2, words);
        }
        sandbox
            .ok(&format!("{setup} cmp r/sub/x.mpkc r/y.mpkc && mpkc edit --force -t r/.mpkc-recipients r/y.mpkc 2> log"));
        assert_eq!(readers(&sandbox, "r/y.mpkc"), list);
    }
    sandbox.ok(&format!("{setup} cp note-passphrase.mpkc r/p; mpkc edit --passphrase-file pw r/p"));
    sandbox.ok("mpkc verify --passphrase-file pw r/p");
}

#[test]
fn of_an_identity_with_several_keys_the_one_that_fitted_is_kept() {
    let sandbox = with_keys();
    let setup = editor(&sandbox, APPEND);
    sandbox.ok("{ cat pq; echo; cat classic; } > both; mpkc encrypt -t classic.pub note");
    sandbox.ok(&format!("{setup} mpkc edit -i both note.age; mpkc verify -i classic note.age"));
    sandbox.fails("mpkc verify -i pq note.age", 3, "note.age");
}

#[test]
fn rekey_removes_a_person_but_hands_no_private_file_to_the_team() {
    let (sandbox, setup) = team();
    sandbox.ok(
        "mpkc encrypt --record-readers -t alice.pub -t bob.pub -t carol.pub note -o r/all.mpkc",
    );
    sandbox.ok("cp note.mpkc note-passphrase.mpkc r; cp bob.pub r/sub/.mpkc-recipients");
    for force in ["", "--force"] {
        let ran =
            sandbox.run(&format!("{setup} mpkc rekey {force} r/*.mpkc r/sub/*.mpkc")).exits(2);
        ran.says(&format!("{ALICE} would gain access")).says("has a passphrase");
        sandbox.ok("cmp note.mpkc r/note.mpkc && cmp note-passphrase.mpkc r/note-passphrase.mpkc");
        assert_eq!(
            ["r/all.mpkc", "r/sub/x.mpkc"].map(|file| readers(&sandbox, file)),
            ["alice bob", "bob"]
        );
    }
    sandbox.ok(&format!("{setup} cd r; mpkc rekey --to .mpkc-recipients note.mpkc 2> log"));
    assert_eq!(readers(&sandbox, "r/note.mpkc"), "alice bob");
    let shown =
        Pty::start(&sandbox, &format!("{setup} mpkc rekey r/all.mpkc r/note.mpkc")).exits(0);
    assert_eq!(shown.matches(ALICE).count(), 1, "{shown}");
    sandbox.fails(
        &format!("{setup} cp alice.pub r/.mpkc-recipients; mpkc rekey r/all.mpkc"),
        2,
        "lock you out",
    );
}

#[test]
fn a_hidden_file_that_the_shell_skipped_is_named() {
    let (sandbox, setup) = team();
    sandbox.ok("cd r/sub; cp x.mpkc .env.mpkc; cp ../../bob.pub ../.mpkc-recipients");
    let ran = sandbox.run(&format!("{setup} cd r/sub; mpkc rekey *.mpkc")).exits(0);
    ran.says(".env.mpkc still has more recipients");
    sandbox.ok(&format!("{setup} cd r/sub; mpkc rekey *.mpkc .env.mpkc"));
}

#[test]
fn messages_name_the_list_that_was_found() {
    let (sandbox, setup) = team();
    let setup = format!("{setup} cd r/sub;");
    sandbox.ok("cp note.mpkc r/sub; cat alice.pub carol.pub > r/.mpkc-recipients");
    for (line, words) in [
        ("rekey note.mpkc", "with the keys from /"),
        ("rekey --remove ../../carol.pub x.mpkc", "is still in /"),
        ("encrypt x.mpkc", "name it: --to /"),
    ] {
        sandbox.fails(&format!("{setup} mpkc {line}"), 2, words).says("/r/.mpkc-recipients");
    }
    sandbox.run(&format!("{setup} mpkc edit new.mpkc")).exits(0).says("not be able to open it");
}
