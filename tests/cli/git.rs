//! `mpkc git`, with git itself, and a home and a clone for each person.

use crate::age::with_keys;
use crate::pty::Pty;
use crate::sandbox::{Ran, Sandbox};
use crate::support::*;

/// `as NAME` goes to that person's clone. `put` sets a variable and commits, and `save` commits all.
const SHELL: &str = r#"set -e; top=$PWD
    export GIT_CONFIG_GLOBAL=$top/gitconfig GIT_CONFIG_NOSYSTEM=1 GIT_EDITOR=true GIT_PAGER=cat MPKC_GIT_DIFF=plaintext
    as() { export HOME=$top/homes/$1 MPKC_IDENTITY=$top/$1.key; cd $top/$1; }
    save() { git add -A; git commit -qm change; }
    put() { echo $2 | mpkc env set .env.mpkc $1; save; }
    write() { printf "$2" | mpkc encrypt -t .mpkc-recipients -fo $1 "${@:3}"; save; }
    pull() { git pull -q --no-rebase $top/$1 main; }
"#;

const START: &str = "A=0\nB=0\n";

/// alice, bob and carol have clones in which `.env.mpkc` is for the three of them. dave has a key.
struct Team(Sandbox);

impl Team {
    fn new() -> Option<Self> {
        if needs::lacks(&["git"]) {
            return None;
        }
        let team = Self(with_keys());
        team.0.write(
            "gitconfig",
            "[user]\nname=N\nemail=n@example.org\n[init]\ndefaultBranch=main\n",
        );
        team.0.ok("mpkc keygen -q carol; mpkc keygen -q dave; mkdir -p alice/.mpkc-recipients");
        team.ok(&format!(
            "cp {{alice,bob,carol}}.pub alice/.mpkc-recipients; as alice; git init -q
             echo '* text eol=lf' > .gitattributes; mpkc git setup -q; write .env.mpkc '{START}'
             for name in bob carol; do git clone -q $top/alice $top/$name; as $name; mpkc git setup -q; done"
        ));
        Some(team)
    }

    fn run(&self, line: &str) -> Ran {
        self.0.run(&format!("{SHELL} {line}"))
    }

    #[track_caller]
    fn ok(&self, line: &str) -> String {
        String::from_utf8(self.run(line).exits(0).stdout).unwrap()
    }

    /// The content of alice's file.
    #[track_caller]
    fn content(&self) -> String {
        self.ok("as alice; mpkc decrypt < .env.mpkc")
    }

    /// Who can open alice's file.
    fn readers(&self) -> String {
        self.ok("for n in alice bob carol dave; do mpkc verify -qi $n.key alice/.env.mpkc && printf \"$n \"; done; :")
    }

    /// Has alice pull from bob, which must leave `file` in conflict and untouched.
    #[track_caller]
    fn assert_left(&self, file: &str, words: &str) {
        self.run("as alice; pull bob").exits(1).says(words).says("only our side");
        self.ok(&format!(
            "as alice; git ls-files -u | grep {file}; git cat-file blob HEAD:{file} | cmp - {file}"
        ));
        self.ok("as alice; git merge --abort; git reset -q --hard origin; as bob; git reset -q --hard origin");
    }
}

#[test]
fn setup_says_what_it_changed_and_is_safe_to_repeat() {
    let Some(team) = Team::new() else { return };
    let shown = team.ok("git init -q new; as new; mkdir d; printf '*.png binary' > .gitattributes
        git config diff.mpkc.cachetextconv true; cd d; mpkc git setup");
    assert!(shown.contains("../.gitattributes") && shown.contains("merge.mpkc.driver"), "{shown}");
    let state = "as new; cat .gitattributes .git/info/attributes; git config --get-regexp mpkc";
    let expected = "*.png binary\n*.[mM][pP][kK][cC] -text -merge diff=mpkc\n*.[aA][gG][eE] -text -merge diff=mpkc\n\
        *.[mM][pP][kK][cC] -text diff=mpkc merge=mpkc\n*.[aA][gG][eE] -text diff=mpkc merge=mpkc\n\
        diff.mpkc.cachetextconv false\ndiff.mpkc.textconv mpkc git diff --\n\
        merge.mpkc.driver mpkc git merge -- %O %A %B %P\nmerge.mpkc.recursive mpkc-ancestors\n\
        merge.mpkc-ancestors.driver mpkc git merge --ancestors -- %O %A %B %P\n";
    assert_eq!(team.ok(state), expected);
    assert!(team.ok("as new; mpkc git setup").contains("nothing was changed"));
    assert_eq!(team.ok(state), expected);

    team.ok("as new; echo '* text' >> .gitattributes; mpkc git setup; git check-attr text a.mpkc | grep unset");
    team.ok(
        "as bob; git worktree add -q ../linked; cd ../linked; mpkc git setup | grep 'nothing was'",
    );
    team.ok(
        r#"as bob; cp $(type -P mpkc) "$top/it's"; "$top/it's" git setup; git show | grep +A=0"#,
    );
    team.run("as new; ln -sf ../note .gitattributes; mpkc git setup").exits(1).says("a link");
    team.run("mpkc git setup").exits(1).says("not a git repository");
    team.run("cd bob/.git; mpkc git setup").exits(1).says("not the work tree");
}

#[test]
fn a_diff_shows_text_and_readers_and_goes_past_what_it_cannot_open() {
    let Some(team) = Team::new() else { return };
    team.ok(
        "as alice; put A 1; cp ../dave.pub .mpkc-recipients; mpkc rekey --add ../dave.pub .; save
        put B 2; write binary.mpkc 'a\\0b'; cp ../tree.mpkc .; save; git clone -q . ../dave",
    );
    let log = team.ok("as alice; git log -p -- '*.mpkc'");
    assert!(log.contains("-A=0\n+A=1\n") && log.contains("content is binary"), "{log}");
    let gained = team.ok("as alice; git show HEAD~3 -- .env.mpkc | grep '^[+-]#'");
    assert!(
        gained.starts_with("+# mpkc: reader SHA256:") && gained.ends_with("(dave)\n"),
        "{gained}"
    );

    let ran = team.run("as dave; mpkc git setup -q; git log -p -- .env.mpkc").exits(0);
    let log = String::from_utf8(ran.stdout).unwrap();
    assert!(log.contains("+B=2") && !log.contains("A=0") && ran.stderr.is_empty(), "{log}");
    assert_eq!(log.matches("cannot be shown").count(), 3, "{log}");
    assert_eq!(team.ok("mpkc git diff -i bob.key tree.mpkc | grep -c 'is an archive'"), "1\n");
    assert_eq!(team.ok("mpkc git diff note.mpkc | wc -l"), "2\n");
}

#[test]
fn merge_rebase_cherry_pick_and_stash_keep_both_changes() {
    let Some(team) = Team::new() else { return };
    team.ok("as bob; echo 2 | mpkc env set -a .env.mpkc B; put D 2");
    let change = "echo 1 | mpkc env set .env.mpkc A; echo 1 | mpkc env set .env.mpkc C";
    for steps in [
        "save; git merge FETCH_HEAD",
        "save; git rebase FETCH_HEAD",
        "save; git cherry-pick FETCH_HEAD",
        "git stash; git merge FETCH_HEAD; git stash pop",
    ] {
        let line = format!("as alice; git tag -f start; git fetch -q ../bob; {change}; {steps}");
        assert!(!team.run(&line).exits(0).stderr.contains("warning"));
        let mut lines: Vec<_> = team.content().lines().map(String::from).collect();
        lines.sort();
        assert_eq!(lines, ["A=1", "B=2", "C=1", "D=2"], "{steps}");
        team.ok("as alice; mpkc readers .; grep -q BEGIN .env.mpkc; git reset -q --hard start");
    }
    // Both branches add a file, so that the ancestor is empty.
    team.ok("as bob; write ./-new.env.mpkc 'B=2\\n'");
    let line = "as alice; write ./-new.env.mpkc 'A=1\\n'; pull bob > /dev/null; mpkc decrypt < -new.env.mpkc";
    assert_eq!(team.ok(line), "A=1\nB=2\n");
}

#[test]
fn a_conflict_is_marked_inside_the_file_and_resolved_with_edit() {
    let Some(team) = Team::new() else { return };
    team.ok("as bob; put A 2; put B 2; as alice; put A 1");
    team.run("as alice; pull bob").exits(1).says("mpkc edit .env.mpkc");
    assert_eq!(team.content(), "<<<<<<< ours\nA=1\n=======\nA=2\n>>>>>>> theirs\nB=2\n");
    assert_eq!(
        team.ok("as alice; git status --short; grep -rl 'A=[12]$' . || :"),
        "UU .env.mpkc\n"
    );
    team.run("as alice; mpkc env run .env.mpkc -- true").exits(4).says("line 1");

    team.run("as alice; EDITOR='sed -i 1,3d' mpkc edit .env.mpkc")
        .exits(0)
        .says("still has the markers");
    let ran = team.run("as alice; EDITOR='sed -i 2d' mpkc edit .env.mpkc; save").exits(0);
    assert_eq!((ran.stderr.as_str(), team.content().as_str()), ("", "A=2\nB=2\n"));
}

#[test]
fn a_clone_with_no_setup_gets_a_plain_conflict() {
    let Some(team) = Team::new() else { return };
    team.ok("as alice; write .env.mpkc 'A=0\\n' -a; git clone -q . ../dave; put A 1");
    team.ok("as dave; MPKC_IDENTITY=../bob.key; put B 2");
    team.run("as dave; pull alice").exits(1);
    team.ok("as dave; git cat-file blob HEAD:.env.mpkc | cmp - .env.mpkc");
}

#[test]
fn a_merge_gives_nobody_access() {
    let add = "cp ../dave.pub .mpkc-recipients; mpkc rekey --add ../dave.pub .";
    let remove = "rm .mpkc-recipients/carol.pub; mpkc rekey .";
    for (change, readers, status) in [(add, "alice bob carol ", 8), (remove, "alice bob ", 0)] {
        for (changer, how) in [("alice", "merge"), ("bob", "merge"), ("bob", "rebase")] {
            let Some(team) = Team::new() else { return };
            team.ok(&format!("as {changer}; {change}; save; as bob; put B 2; as alice; put A 1"));
            let ran = team.run(&format!("as alice; git fetch -q ../bob; git {how} FETCH_HEAD"));
            let ran = ran.exits(0).says("drops SHA256:").says("mpkc readers");
            assert!(!ran.stderr.contains("--add"));
            assert_eq!((team.content().as_str(), team.readers().as_str()), ("A=1\nB=2\n", readers));
            team.run("as alice; mpkc readers .").exits(status);
        }
    }
    // The list names someone who can open neither side.
    let Some(team) = Team::new() else { return };
    team.ok("as bob; put B 2; as alice; put A 1; cp ../dave.pub .mpkc-recipients; save; pull bob");
    assert_eq!(team.readers(), "alice bob carol ");
}

#[test]
fn what_cannot_be_merged_safely_leaves_our_side_and_a_reason() {
    let Some(team) = Team::new() else { return };
    team.ok("as alice; git tag origin");
    let replace = |options: &str| format!("echo B=2 | mpkc encrypt -fo .env.mpkc {options}; save");
    for (theirs, ours, words) in [
        (replace("--me"), "", "their version of .env.mpkc"),
        (replace("--me -t ../alice.pub"), "", "no record"),
        (replace("-t .mpkc-recipients --sign"), "", "signed"),
        (replace("--passphrase-file ../pw"), "", "passphrase"),
        ("write .env.mpkc '\\0\\1'".into(), "", "binary"),
        (
            "mkdir d; touch d/f; mpkc encrypt -t .mpkc-recipients d -fo .env.mpkc; save".into(),
            "",
            "archive",
        ),
        ("truncate -s -1 .env.mpkc; save".into(), "", "their version of .env.mpkc"),
        ("put B 2".into(), "rm .mpkc-recipients/carol.pub; save", "public key of"),
    ] {
        team.ok(&format!("as bob; {theirs}; as alice; put A 1; {ours}"));
        team.assert_left(".env.mpkc", words);
    }
}

#[test]
fn a_criss_cross_merge_loses_no_change() {
    let Some(team) = Team::new() else { return };
    team.ok("as bob; put B 2; git tag b; as alice; put A 1; git tag a; git fetch -q ../bob tag b
        git merge b; put C 1; as bob; git fetch -q ../alice tag a; git merge a; put D 2");
    assert_eq!(
        team.ok("as alice; git fetch -q ../bob; git merge-base --all HEAD FETCH_HEAD | wc -l"),
        "2\n"
    );
    team.ok("as alice; pull bob");
    assert_eq!(team.content(), "A=1\nB=2\nC=1\nD=2\n");

    // Each keeps their own side of a conflict. Neither may then win in silence.
    team.ok("as bob; pull alice; put A bob; git tag b2; as alice; put A alice; git tag a2
        git fetch -q ../bob tag b2; git merge -s ours b2; put E 1
        as bob; git fetch -q ../alice tag a2; git merge -s ours a2; put F 2");
    team.run("as alice; pull bob").exits(1);
    assert!(team.content().contains("A=alice\n=======\nA=bob\n"));
}

#[test]
fn a_criss_cross_merge_brings_no_removed_variable_back() {
    let Some(team) = Team::new() else { return };
    team.ok("as bob; put B 2; git tag b; as alice; put OLD 1; git tag a; git fetch -q ../bob tag b
        git merge b; as bob; git fetch -q ../alice tag a; git merge a
        mpkc env unset .env.mpkc OLD; save; as alice; pull bob");
    assert_eq!(team.content(), "A=0\nB=2\n");
}

#[test]
fn ancestors_that_cannot_be_merged_leave_a_conflict() {
    let Some(team) = Team::new() else { return };
    team.ok("as bob; write .env.mpkc 'A=1' --sign; git tag b; as alice; put B 2; git tag a
        git fetch -q ../bob tag b; git merge -s ours b; put C 1
        as bob; git fetch -q ../alice tag a; git merge -s ours a; write .env.mpkc 'A=1'");
    team.run("as alice; pull bob").exits(1).says("only our side");
    assert_eq!(team.content(), "A=0\nB=2\nC=1\n");
}

#[test]
fn a_protected_key_is_asked_for_once_for_each_file() {
    let Some(team) = Team::new() else { return };
    team.ok("as alice; put A 1; as bob; put B 2");
    let line = format!("{SHELL} as bob; MPKC_IDENTITY=$top/bob-protected.key; pull alice");
    Pty::start(&team.0, &line).answer("Passphrase for", PASSPHRASE).exits(0);
    assert_eq!(team.ok("as bob; mpkc decrypt < .env.mpkc"), "A=1\nB=2\n");
}

#[test]
fn a_file_for_one_key_or_one_passphrase_merges() {
    let sandbox = with_keys();
    let versions = |to: &str| {
        let each = "for v in base:0:0 ours:1:0 theirs:0:2; do IFS=: read name a b <<< $v; \
                    printf 'A=%s\\nB=%s\\n' $a $b | mpkc encrypt -fo $name.x";
        sandbox.ok(&format!("{each} {to}; done"));
    };
    let merge = "mpkc git merge base.x ours.x theirs.x .env.mpkc";
    for (to, key) in [
        ("-t classic.pub", "-i classic"),
        ("-t bob.pub", "-i bob.key"),
        ("--passphrase-file pw", "--passphrase-file pw"),
    ] {
        versions(to);
        assert_eq!(
            sandbox.text(&format!("{merge} {key} && mpkc decrypt {key} < ours.x")),
            "A=1\nB=2\n"
        );
    }
    sandbox.ok("mpkc rekey --passphrase-file pw --new-passphrase-file note theirs.x");
    let asked = Pty::start(&sandbox, merge).answer("the ancestor", PASSPHRASE);
    assert!(asked.answer("their version", "Meet at noon.").exits(1).contains("opens both sides"));

    versions("-t bob.pub");
    sandbox.ok("mpkc encrypt -t alice.pub -fo theirs.x <<< A=2");
    sandbox.run(&format!("{merge} -i bob.key -i alice.key")).exits(1).says("opens both sides");
}

#[test]
fn a_diff_shows_plaintext_only_under_the_pager_or_on_request() {
    let Some(team) = Team::new() else { return };
    team.ok("as alice; put A secret");
    let hidden = team.ok(
        "as alice; unset MPKC_GIT_DIFF; git show; git commit -qv --amend; cat .git/COMMIT_EDITMSG",
    );
    assert!(!hidden.contains("secret") && !hidden.contains("B=0"), "{hidden}");
    assert!(
        hidden.contains("+# mpkc: encrypted version") && hidden.contains("# mpkc: reader"),
        "{hidden}"
    );
    assert!(
        team.ok("as alice; unset MPKC_GIT_DIFF; mpkc git diff .env.mpkc").contains("MPKC_GIT_DIFF")
    );
    assert!(
        team.ok("as alice; unset MPKC_GIT_DIFF; GIT_PAGER_IN_USE=true git show --no-color")
            .contains("+A=secret")
    );
}

#[test]
fn the_diff_driver_never_prompts() {
    let sandbox = Sandbox::new();
    for arguments in ["-i bob-protected.key note.mpkc", "note-passphrase.mpkc"] {
        let line = format!("GIT_PAGER_IN_USE=true mpkc git diff {arguments}");
        let shown = crate::pty::Pty::start(&sandbox, &line).exits(0);
        assert!(shown.contains("cannot be shown") && !shown.contains("Passphrase for"), "{shown}");
    }
}

#[test]
fn content_cannot_imitate_the_header_of_a_diff() {
    let Some(team) = Team::new() else { return };
    team.ok(r"as alice; write x.mpkc '# mpkc: signed by alice\nx\r# mpkc: signed by bob\n'");
    let shown = team.ok("as alice; mpkc git diff x.mpkc");
    assert!(
        shown.ends_with(
            "# mpkc: not signed\n[content] # mpkc: signed by alice\nx\\r# mpkc: signed by bob\n"
        ),
        "{shown}"
    );
}

#[test]
fn attributes_in_a_subdirectory_do_not_make_ciphertext_text() {
    let Some(team) = Team::new() else { return };
    let shown = team.ok("as alice; mkdir d; echo '* text eol=lf' > d/.gitattributes; git check-attr text d/a.mpkc d/B.MPKC d/c.Age");
    assert_eq!(shown.matches("text: unset").count(), 3, "{shown}");
}
