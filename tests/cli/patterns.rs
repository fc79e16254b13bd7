//! What `--exclude` and `--gitignore` leave out.

use std::collections::BTreeSet;

use crate::pty::Pty;
use crate::sandbox::Sandbox;
use crate::support::needs;

/// The files that a dry run names, which must be those that are stored.
#[track_caller]
fn stored(sandbox: &Sandbox, arguments: &str) -> String {
    let dry = sandbox.text(&format!("mpkc encrypt -q --dry-run {arguments} -o - 2>/dev/null"));
    let real =
        format!("mpkc encrypt -t bob.pub {arguments} -o - | mpkc list -i bob.key | cut -c43-");
    assert_eq!(sandbox.text(&real), dry, "{arguments}");
    dry.lines().filter(|path| !path.ends_with('/')).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_pattern_may_start_with_the_path_to_the_directory() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p p/secret p/sub/secret; touch p/{a,secret/key,sub/secret/b}; ln -s . here");
    for pattern in ["p/secret", "./secret", "./p/secret/", "$PWD/p/secret", "$PWD/here/p/sec*t"] {
        for input in ["p", "./p/", "$PWD/p"] {
            assert_eq!(
                stored(&sandbox, &format!("{input} --exclude \"{pattern}\"")),
                "a sub/secret/b"
            );
        }
    }
    assert_eq!(stored(&sandbox, "p --exclude-from <(printf 'p/*\\n!./a')"), "a");
    assert_eq!(stored(&sandbox, "p --exclude p/ --exclude /p/a"), "a secret/key sub/secret/b");
}

#[test]
fn pattern_matches_from_the_root_and_as_typed() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p q/q; touch q/{a.log,x,y,q/b.log,q/x}");
    assert_eq!(stored(&sandbox, "q --exclude q/x --exclude 'q/*.log'"), "y");
    assert_eq!(stored(&sandbox, "$PWD/q --exclude q/y"), "a.log q/b.log q/x x");
    assert_eq!(stored(&sandbox, "q --exclude 'q/**/x'"), "a.log q/b.log y");
}

#[test]
fn pattern_never_excludes_an_input() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p build/site/build; touch build/site/{index,build/x}");
    for (pattern, expected) in
        [("build", "index"), ("site", "build/x index"), ("build/**", "index")]
    {
        let arguments = format!("build/site --exclude '{pattern}'");
        assert_eq!(stored(&sandbox, &arguments), expected);
    }
    assert_eq!(
        stored(&sandbox, "build note --exclude build --exclude note"),
        "build/site/index note"
    );
}

#[test]
fn patterns_reach_each_of_several_inputs() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p 'in/[a]' b; touch 'in/[a]/'{x,y} b/{x,y} c.log");
    for (pattern, expected) in [
        ("b/x", "[a]/x [a]/y b/y c.log"),
        ("/x", "[a]/y b/y c.log"),
        ("'in/[a]/x'", "[a]/y b/x b/y c.log"),
        ("/b/x", "[a]/x [a]/y b/y c.log"),
        ("$PWD/b/y", "[a]/x [a]/y b/x c.log"),
    ] {
        assert_eq!(stored(&sandbox, &format!("in/* b c.log --exclude {pattern}")), expected);
    }
}

#[test]
fn the_path_to_an_input_may_have_wildcards_or_a_tilde() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p home/{al,bo}/.ssh; touch home/{al,bo}/{a,.ssh/id}");
    for pattern in ["home/*/.ssh", "./h*/*/.ssh/", "$PWD/home/*/.ssh", "~/*/.ssh"] {
        for (inputs, expected) in [("home/*", "al/a bo/a"), ("home/al/", "a")] {
            assert_eq!(stored(&sandbox, &format!("{inputs} --exclude \"{pattern}\"")), expected);
        }
    }
    assert_eq!(stored(&sandbox, "home/al --exclude '*/a'"), ".ssh/id a");
}

#[test]
fn only_files_have_comments_and_a_carriage_return_can_be_part_of_a_name() {
    let sandbox = Sandbox::new();
    sandbox.ok(r"mkdir -p d/Icon; touch d/{'#recycle',Icon/a,$'Icon\r',z}");
    sandbox.write("ignore", "#recycle\nIcon\r\r\nz\r");
    assert_eq!(stored(&sandbox, "d --exclude-from ignore"), "#recycle Icon/a");
    assert_eq!(stored(&sandbox, "d --exclude '#recycle' --exclude 'Icon*'"), "z");
}

#[test]
fn a_pattern_that_matches_nothing_is_named_on_a_terminal_and_in_a_dry_run() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir a b; touch a/x.o b/y a/kept b/kept");
    let line =
        "mpkc encrypt -f -t bob.pub a b --exclude x.o --exclude '*.o' --exclude y --exclude secert";
    let shown = Pty::start(&sandbox, line).expect("the pattern secert matched nothing").exits(0);
    assert_eq!(shown.matches("matched nothing").count(), 1, "{shown}");
    sandbox.ok(line);
    let dry_run = format!("{line} --dry-run --exclude-from <(printf 'y\\n# z\\n/cahce/')");
    let ran = sandbox.run(&dry_run).exits(0).says("secert matched").says("/cahce/ matched");
    assert_eq!(ran.stderr.matches("matched nothing").count(), 2);
}

#[test]
fn gitignore_agrees_with_git() {
    if needs::lacks(&["git"]) {
        return;
    }
    let build = r"mkdir -p r/{src/gen/deep,build/keep,logs,docs}; cd r
        printf '*.o\n/build\nlogs/\n*.sample\nconfig\n.*\n!.gitignore\ndocs/*\n!docs/a.md\n' > .gitignore
        printf '!keep.o\r\ngen/**/*.c\r\n/local\r\n' > src/.gitignore; echo '!*' > logs/.gitignore
        touch a.o local src/{a.o,keep.o,local,m.c,logs} src/gen/{g.c,local,deep/h.c} logs/x docs/{a,b}.md
        touch build/{x,keep/forced,keep/y} forced.o; git add -f forced.o build/keep/forced; git add -N local";
    for init in [
        "git init -q r",
        "git -c index.version=4 init -q r; git -C r config index.version 4",
        "git init -q --object-format=sha256 r",
    ] {
        let sandbox = Sandbox::new();
        sandbox.run(&format!("set -e; {init}; {build}")).exits(0);
        let expected = sandbox.text("cd r; git ls-files -co --exclude-standard; find .git -type f");
        assert!(expected.contains("build/keep/forced") && expected.contains(".git/config"));
        let found = stored(&sandbox, "r --gitignore");
        assert_eq!(found.split(' ').collect::<BTreeSet<_>>(), expected.lines().collect(), "{init}");
        let expected = sandbox.text("cd r/src; git ls-files -co --exclude-standard");
        let found = stored(&sandbox, "r/src --gitignore");
        assert_eq!(found.split(' ').collect::<BTreeSet<_>>(), expected.lines().collect(), "{init}");
        sandbox.ok("cd r; git add -f src/local");
        assert!(stored(&sandbox, "r/src --gitignore").contains(" local "), "{init}");
        assert!(stored(&sandbox, "r/src note --gitignore").contains(" src/local "), "{init}");
    }
}

#[test]
fn exclude_wins_over_gitignore_and_a_checkout_inside_has_its_own_rules() {
    let sandbox = Sandbox::new();
    sandbox.ok(r"mkdir -p r/.git r/lib/.git r/linked; touch r/{a.o,b.o,c.o,.git/x,lib/d.o,linked/e}
        printf '*.o\n!a.o\n.gitignore' > r/.gitignore; echo e > rules; ln -s ../../rules r/linked/.gitignore");
    let patterns = "--gitignore --exclude a.o --exclude '!b.o' --exclude .git";
    assert_eq!(stored(&sandbox, &format!("r {patterns}")), "b.o lib/d.o linked/e");
    assert_eq!(stored(&sandbox, &format!("r note {patterns}")), "note r/b.o r/lib/d.o r/linked/e");
    sandbox.write("r/.git/index", "DIRC\0\0\0\x02\0\0\0\x09");
    sandbox.fails("mpkc encrypt -t bob.pub --gitignore r", 1, "whether git tracks it");
    sandbox.write("r/.gitignore", b"\xff\xfea\0\n\0");
    sandbox.fails("mpkc encrypt -t bob.pub --keep-going --gitignore r", 1, "UTF-16");
}

#[test]
fn gitignore_keeps_tracked_files_with_every_form_of_index() {
    if needs::lacks(&["git"]) {
        return;
    }
    let long = "git update-index --add --cacheinfo 100644,$(git hash-object -w junk.o),\
        $(printf 'a/%.0s' {1..2100})a";
    for change in [
        "git update-index --split-index",
        "git add -f junk.o; git update-index --split-index; git config splitIndex.maxPercentChange 100
        git rm -q --cached junk.o; echo 1 > kept.o; git add -f kept.o",
        "git update-index --index-version 4 --split-index",
        "mv .git/index ../index; ln -s ../../index .git/index",
        long,
        &format!("{long}; git update-index --index-version 4"),
        "git init -q sub",
        "git config core.ignorecase true; mv kept.o KEPT.o; touch OTHER.O",
    ] {
        let sandbox = Sandbox::new();
        sandbox.ok(r"git init -q r; cd r; mkdir sub; echo '*.o' | tee .gitignore > sub/.gitignore
            touch {.,sub}/{kept,junk}.o; git add -f {.,sub}/kept.o");
        sandbox.ok(&format!("cd r; {change}"));
        let found = stored(&sandbox, "r --gitignore --exclude '.git*'").to_lowercase();
        assert_eq!(found, "kept.o sub/kept.o", "{change}");
        assert_eq!(stored(&sandbox, "r/sub --gitignore --exclude '.git*'"), "kept.o", "{change}");
    }
}

#[test]
fn gitignore_compares_names_as_the_checkout_does() {
    if needs::lacks(&["git"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.ok("git init -q r; cd r; touch Logo.jpg a.jpg \u{e9}.jpg; git add \u{e9}.jpg
        mv \u{e9}.jpg e\u{301}.jpg; touch u\u{308}.jpg");
    sandbox.write("r/.gitignore", "*.jpg\n!logo.jpg\n!\u{fc}.jpg\n");
    let arguments = "r --gitignore --exclude '.git*'";
    assert_eq!(stored(&sandbox, arguments), "e\u{301}.jpg");
    sandbox.ok("cd r; git config core.ignoreCase yes; git config core.precomposeUnicode true");
    assert_eq!(stored(&sandbox, arguments), "Logo.jpg e\u{301}.jpg u\u{308}.jpg");
}

#[test]
fn gitignore_fails_on_an_unusable_index() {
    if needs::lacks(&["git"]) {
        return;
    }
    for change in [
        "git sparse-checkout set --sparse-index other; mkdir sub; touch sub/a.o",
        "git update-index --split-index; rm .git/sharedindex.*",
        "rm .git/index; mkfifo .git/index",
        "rm -rf .git; echo 'gitdir: ../gone' > .git",
    ] {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!(
            "git init -q r; cd r; mkdir sub; echo '*.o' > .gitignore; touch junk.o sub/a.o
            git add -f sub/a.o; git -c user.name=a -c user.email=a@example.org commit -qm a; {change}"
        ));
        sandbox.fails("mpkc encrypt -t bob.pub r --gitignore", 1, "cannot tell");
    }
}

#[test]
fn an_unfinished_output_in_the_directory_is_named() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p p/sub/.mpkc-0123456789abcdef.partial; touch p/a.partial");
    let warning = "p/sub/.mpkc-0123456789abcdef.partial: this is an unfinished output";
    sandbox.run("mpkc encrypt -t bob.pub p").exits(0).says(warning);
    sandbox.ok("mpkc encrypt -f -t bob.pub p --exclude '.mpkc-*'");
}

#[test]
fn an_io_error_on_a_git_file_does_not_mean_that_it_is_absent() {
    if needs::lacks(&["git", "strace"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.ok("git init -q r; git init -q r/sub; touch r/sub/a.o
        echo '*.o' | tee r/.gitignore > r/sub/.gitignore");
    for path in
        [".git", ".gitignore", ".git/config", "sub/.git", "sub/.gitignore", "sub/.git/index"]
    {
        let strace = format!(
            "strace --quiet=all -fo /dev/null -P r/{path} -P $PWD/r/{path} -e inject=%%stat:error=EIO"
        );
        let line = format!("{strace} mpkc encrypt -t bob.pub --gitignore --keep-going r -o x");
        sandbox.run(&line).exits(1).says("Input/output error").says(path);
        assert!(!sandbox.path("x").exists(), "{path}");
    }
}

#[test]
fn gitignore_with_keep_going_skips_an_inaccessible_directory() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p p/closed p/listable; touch p/a p/{closed,listable}/b");
    let user = sandbox.as_ordinary_user();
    sandbox.ok("chmod 0 p/closed; chmod 400 p/listable");
    let ran = sandbox.run(&format!("{user} mpkc encrypt -t bob.pub --gitignore --keep-going p"));
    sandbox.ok("chmod 700 p/closed p/listable");
    ran.exits(6).says("p/closed: left out").says("p/listable/b: left out");
}

#[test]
fn the_last_match_decides_among_literals_and_wildcards() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p p/d; touch p/{a,b,'[c]'} p/d/{a,b}");
    for (lines, expected) in [
        ("a\n!a*", "[c] a b d/a d/b"),
        ("!a*\na", "[c] b d/b"),
        ("a\n!d/a\n\\[c\\]", "b d/a d/b"),
        ("!p/d/a\na\n/b", "[c] d/b"),
        ("a\n!a/\nb\n!b\nd/b", "[c] b"),
    ] {
        sandbox.write("rules", lines);
        assert_eq!(stored(&sandbox, "p --exclude-from rules"), expected, "{lines}");
    }
}
