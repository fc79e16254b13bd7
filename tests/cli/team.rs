//! Files that record their readers: `readers`, and the rules of `rekey` and `edit`.

use mpkc::PublicKeyFile;
use serde_json::{Value, json};

use crate::age::with_keys;
use crate::edit::{APPEND, editor};
use crate::sandbox::{Ran, Sandbox};
use crate::support::forge::{self, hybrid_stanzas, record};
use crate::support::*;

/// A work tree `r`, in which `prod/s.mpkc` is for alice and carol, and `dev/d.mpkc` for alice and
/// bob. Each list is a directory. Alice runs the commands.
struct Team {
    sandbox: Sandbox,
    setup: String,
}

impl Team {
    fn new() -> Self {
        let sandbox = with_keys();
        let setup = editor(&sandbox, APPEND) + " export MPKC_IDENTITY=$PWD/alice.key;";
        sandbox.ok("mpkc keygen carol; mpkc keygen eve; mkdir -p r/.git r/prod r/dev");
        let team = Self { sandbox, setup };
        team.list("prod", "alice carol");
        team.list("dev", "alice bob");
        team.ok("mpkc encrypt -t r/prod/.mpkc-recipients note -o r/prod/s.mpkc");
        team.ok("mpkc encrypt -t r/dev/.mpkc-recipients/ note -o r/dev/d.mpkc");
        team
    }

    fn list(&self, directory: &str, names: &str) {
        let list = format!("r/{directory}/.mpkc-recipients");
        self.ok(&format!(
            "rm -rf {list}; mkdir {list}; for n in {names}; do cp $n.pub {list}; done"
        ));
    }

    /// Makes the list a single file, as earlier releases need it.
    fn list_as_file(&self, directory: &str, names: &str) {
        let list = format!("r/{directory}/.mpkc-recipients");
        self.ok(&format!("rm -rf {list}; for n in {names}; do cat $n.pub; done > {list}"));
    }

    fn run(&self, line: &str) -> Ran {
        self.sandbox.run(&format!("{} {line}", self.setup))
    }

    #[track_caller]
    fn ok(&self, line: &str) -> String {
        self.sandbox.text(&format!("{} {line}", self.setup))
    }

    /// Runs a line that must be refused, change no file, and offer no option to paste.
    #[track_caller]
    fn refused(&self, line: &str, words: &str) -> Ran {
        let state = || self.ok("find r -type f | sort | xargs cksum");
        let before = state();
        let ran = self.run(line).exits(2).says(words);
        assert_eq!(state(), before, "{line}");
        assert!(!ran.stderr.contains("--add") && !ran.stderr.contains("--to "), "{}", ran.stderr);
        ran
    }

    /// Who really opens the file.
    fn openers(&self, file: &str) -> String {
        let tries = format!("mpkc verify -q -i $n.key {file} 2> /dev/null && echo $n");
        let names = self.ok(&format!("for n in alice bob carol eve; do {tries}; done; true"));
        names.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    fn has_record(&self, file: &str) -> bool {
        self.ok(&format!("mpkc inspect --json {file}")).contains(r#""records_readers":true"#)
    }

    fn fingerprint(&self, name: &str) -> String {
        let key = PublicKeyFile::read(&self.sandbox.read(format!("{name}.pub"))[..]).unwrap();
        key.keys()[0].fingerprint().to_string()
    }
}

fn json_lines(ran: &Ran) -> Vec<Value> {
    let lines = str::from_utf8(&ran.stdout).unwrap().lines();
    lines.map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_record_is_written_only_for_a_list_on_request_or_again() {
    let team = Team::new();
    team.ok("cp -r r/dev/.mpkc-recipients people; cat people/* > both.pub");
    for (options, is_recorded) in [
        ("-t people", false),
        ("-t both.pub", false),
        ("-t people --record-readers", true),
        ("-t r/dev/.mpkc-recipients -t eve.pub", true),
        ("-t r/dev/.mpkc-recipients/bob.pub --me", false),
        ("--me --record-readers", false),
    ] {
        team.ok(&format!("mpkc encrypt {options} note -f -o x 2> /dev/null"));
        assert_eq!(team.has_record("x"), is_recorded, "{options}");
        team.run("mpkc rekey --me -t carol.pub x").exits(0);
        assert_eq!(team.has_record("x"), is_recorded, "{options}");
    }
    let shown = team.ok("mpkc inspect r/dev/d.mpkc");
    assert!(
        shown.contains("2 recipients") && shown.contains("record") && !shown.contains("unknown")
    );
    for options in ["-t classic.pub", "--passphrase-file pw", "--me --insecure-matrix-only"] {
        team.run(&format!("mpkc encrypt --record-readers {options} note -o y")).exits(2);
    }
}

#[test]
fn a_copied_file_is_not_handed_to_the_list_where_it_lands() {
    let team = Team::new();
    team.ok("cp r/prod/s.mpkc r/dev/x.mpkc");
    for command in ["rekey", "rekey --force", "rekey --dry-run", "rekey -o r/out", "edit"] {
        let ran = team.refused(&format!("mpkc {command} r/dev/x.mpkc"), "find out first why");
        ran.says(&format!("{BOB} (bob) would gain access"));
    }
    team.refused("mpkc env set --force r/dev/x.mpkc A <<< 1", "(bob) would gain access");

    team.list("dev", "alice bob eve");
    let ran = team.run("mpkc rekey --add eve.pub r/dev").exits(2).says("r/dev/x.mpkc: ");
    assert!(ran.stderr.ends_with("2 files: 1 encrypted again, 1 failed\n"), "{}", ran.stderr);
    assert_eq!(team.openers("r/dev/d.mpkc"), "alice bob eve");
    assert_eq!(team.openers("r/dev/x.mpkc"), "alice carol");

    team.refused("mpkc edit --force r/dev/x.mpkc", "would gain access");
    let ran = team.run("mpkc edit --force -t r/dev/.mpkc-recipients r/dev/x.mpkc").exits(0);
    ran.says("(bob)").says("(eve)").says(&format!("{} will lose", team.fingerprint("carol")));
    assert_eq!(team.openers("r/dev/x.mpkc"), "alice bob eve");
}

#[test]
fn a_shorter_list_lets_nobody_in() {
    let team = Team::new();
    team.list_as_file("dev", "alice bob carol");
    team.ok("mpkc rekey --add carol.pub r/dev/d.mpkc");
    team.list_as_file("dev", "alice eve");
    team.refused("mpkc rekey r/dev/d.mpkc", &format!("{} would gain", team.fingerprint("eve")));
    team.list_as_file("dev", "alice bob");
    team.refused("mpkc edit r/dev/d.mpkc", "would lose access");
    team.ok("mpkc rekey r/dev/d.mpkc");
    assert_eq!(team.openers("r/dev/d.mpkc"), "alice bob");
}

#[test]
fn add_and_remove_must_agree_with_the_list() {
    let team = Team::new();
    for options in ["--add eve.pub", "--remove bob.pub", &format!("--remove {BOB}")] {
        team.refused(&format!("mpkc rekey {options} r/dev"), "change the list first");
    }
    team.refused("mpkc rekey --remove SHA256:abc r/dev", "no fingerprint");
    let before = team.sandbox.read("r/dev/d.mpkc");
    team.ok("mpkc rekey --add bob.pub r/dev");
    team.list("dev", "alice eve");
    let shown = team.ok("mpkc rekey --dry-run --add eve.pub --remove bob.pub r/dev");
    assert!(shown.contains(&format!("(eve) would gain access, and {BOB} would lose")), "{shown}");
    assert_eq!(team.sandbox.read("r/dev/d.mpkc"), before);
    team.ok(&format!("mpkc rekey --add eve.pub --remove {BOB} r/dev"));
    assert_eq!(team.openers("r/dev/d.mpkc"), "alice eve");
}

#[test]
fn readers_shows_a_forgotten_rekey() {
    let team = Team::new();
    team.run("mpkc readers r").exits(0).says("2 files: 2 as on the list");
    assert_eq!(team.ok("mpkc readers -q r"), "");
    team.list("dev", "alice eve");
    team.ok("mpkc contact add robert bob.pub; mpkc contact add evelyn eve.pub");
    let lines = json_lines(&team.run("mpkc readers --json r").exits(8).says("1 different"));
    let list = team.sandbox.path("r/dev/.mpkc-recipients").canonicalize().unwrap();
    let bob = json!({"fingerprint": BOB, "name": "robert"});
    let expected = json!({
        "file": "r/dev/d.mpkc",
        "list": list,
        "readers": [{"fingerprint": ALICE, "name": "you"}, bob],
        "missing": [{"fingerprint": team.fingerprint("eve"), "name": "evelyn"}],
        "extra": [bob],
    });
    assert_eq!((lines.len(), &lines[0]), (2, &expected));
    let text = String::from_utf8(team.run("mpkc readers r/dev").exits(8).stdout).unwrap();
    assert!(text.contains("(robert)  extra") && text.contains("(evelyn)  missing"), "{text}");
}

#[test]
fn readers_tells_what_it_cannot_check_from_what_does_not_open() {
    let team = Team::new();
    team.ok(
        "mpkc encrypt -t bob.pub --me note -o old.mpkc; cp old.mpkc note-passphrase.mpkc r/dev",
    );
    for (file, status, has_list) in [
        ("old.mpkc", 0, false),
        ("r/dev/old.mpkc", 8, true),
        ("r/dev/note-passphrase.mpkc", 8, true),
        ("note.mpkc", 3, false),
    ] {
        let line = &json_lines(&team.run(&format!("mpkc readers --json {file}")).exits(status))[0];
        assert!(line["readers"].is_null() && line["list"].is_string() == has_list, "{line}");
        assert_eq!((&line["missing"], &line["extra"]), (&json!([]), &json!([])));
    }
    team.run("mpkc readers r/dev/old.mpkc note.mpkc").exits(3);
    assert!(team.ok("mpkc readers -i bob.key note.mpkc").contains(BOB));
}

#[test]
fn a_directory_means_every_mpkc_file_below_it() {
    let team = Team::new();
    team.ok(
        "cd r/dev; mkdir -p .hidden/deep .git; cp d.mpkc .env.mpkc; cp d.mpkc .hidden/deep/e.mpkc
             cp d.mpkc .git/no.mpkc; cp d.mpkc no.txt; ln -s ../prod no; cp d.mpkc x.age",
    );
    let lines = json_lines(&team.run("mpkc readers --json r/dev").exits(0));
    let files: Vec<_> = lines.iter().map(|line| line["file"].as_str().unwrap()).collect();
    assert_eq!(
        files,
        ["r/dev/.env.mpkc", "r/dev/.hidden/deep/e.mpkc", "r/dev/d.mpkc", "r/dev/x.age"]
    );
    team.run("ln -s ../prod/s.mpkc r/dev/link.mpkc; mpkc readers r/dev")
        .exits(1)
        .says("symbolic link");
    team.run("mpkc rekey r/dev")
        .exits(1)
        .says("link.mpkc: it is a symbolic link")
        .says("4 encrypted again");
    team.run("mkdir empty; mpkc rekey empty").exits(1).says("no *.mpkc or *.age file below empty");
    team.run("echo A=1 > empty/a.edit-1.mpkc; mpkc rekey empty").exits(1).says("a rescued edit");
    team.run("mpkc readers empty").exits(1).says("no *.mpkc or *.age file below empty");
}

#[test]
fn one_key_is_replaced_and_each_file_keeps_its_other_readers() {
    let team = Team::new();
    team.ok("mkdir w; e() { mpkc encrypt --record-readers note \"$@\"; }
             e --me -t bob.pub -o w/ab.mpkc; e --me -t carol.pub -s -o w/ac.mpkc
             e --me -t bob.pub -t carol.pub -z -o w/abc.mpkc; e --me -o w/a.mpkc; cp -r w before");
    let replace = "mpkc rekey --remove bob.pub --add eve.pub w";
    team.run(replace).exits(2).says(&format!("its reader {}", team.fingerprint("carol")));
    team.ok("mpkc contact add carol carol.pub");
    team.run(replace).exits(0).says("4 files: 1 encrypted again, 3 unchanged");
    assert_eq!(team.openers("w/ab.mpkc"), "alice eve");
    assert_eq!(team.openers("w/abc.mpkc"), "alice carol eve");
    team.ok("cmp w/a.mpkc before/a.mpkc && cmp w/ac.mpkc before/ac.mpkc");
    team.run(replace).exits(0).says("nothing to remove");

    team.ok("mpkc edit w/abc.mpkc -i alice.key -i eve.key");
    assert_eq!(team.openers("w/abc.mpkc"), "alice carol eve");
    let replace = "mpkc rekey -i alice.key --remove alice.pub --add bob.pub w/a.mpkc";
    assert!(!team.refused(replace, "-i NEW.key").stderr.contains("--me"));
    team.ok(&format!("{replace} -i bob.key"));
    assert_eq!(team.openers("w/a.mpkc"), "bob");
}

#[test]
fn named_recipients_bring_a_warning_of_who_loses_and_a_named_list_of_who_gains() {
    let team = Team::new();
    let ran = team.run("mpkc rekey --me -t eve.pub r/dev/d.mpkc").exits(0);
    assert_eq!(ran.stderr, format!("r/dev/d.mpkc: {BOB} will lose access\n"));
    let ran = team.run("mpkc rekey -t r/dev/.mpkc-recipients r/dev/d.mpkc").exits(0);
    ran.says(&format!("{BOB} (bob) will gain access, and {} will lose", team.fingerprint("eve")));
}

#[test]
fn a_file_with_no_record_needs_named_recipients() {
    let team = Team::new();
    team.ok("mpkc encrypt --me -t carol.pub note -o r/prod/old.mpkc; rm r/prod/s.mpkc");
    team.list_as_file("prod", "alice eve");
    for command in ["rekey", "rekey --force", "rekey --add eve.pub", "edit", "edit --force"] {
        team.refused(&format!("mpkc {command} r/prod/old.mpkc"), "no record of its readers");
    }
    team.ok("mpkc rekey -t r/prod/.mpkc-recipients r/prod");
    assert!(team.has_record("r/prod/old.mpkc"));
}

#[test]
fn force_lets_no_key_in() {
    let team = Team::new();
    team.list_as_file("dev", "bob");
    team.ok("mpkc encrypt --me note -o r/dev/mine.mpkc");
    for command in ["rekey", "edit"] {
        team.refused(&format!("mpkc {command} --force r/dev/mine.mpkc"), BOB);
    }
}

#[test]
fn a_replacement_under_a_list_changes_only_the_files_of_the_removed_key() {
    let team = Team::new();
    team.ok("mpkc encrypt --me note -o r/dev/mine.mpkc");
    team.list("dev", "alice eve");
    let replace = "mpkc rekey --add eve.pub --remove bob.pub";
    team.run(&format!("{replace} r/dev")).exits(0).says("1 encrypted again, 1 unchanged");
    team.run(&format!("{replace} r/dev/mine.mpkc -o copy")).exits(0);
    assert_eq!(
        ["r/dev/mine.mpkc", "copy", "r/dev/d.mpkc"].map(|file| team.openers(file)),
        ["alice", "alice", "alice eve"]
    );
}

#[test]
fn an_option_takes_effect_on_unchanged_content() {
    let team = Team::new();
    team.ok("EDITOR=true mpkc edit --adopt --pad r/dev/d.mpkc; mpkc verify --from alice.pub r/dev/d.mpkc");
    assert!(team.ok("mpkc inspect r/dev/d.mpkc").contains("padded"));
    team.ok("mpkc env set r/dev/e.mpkc A <<< 1; mpkc env set --armor r/dev/e.mpkc A <<< 1");
    assert!(team.ok("mpkc inspect r/dev/e.mpkc").contains("armored"));
}

#[test]
fn an_output_extension_must_match_the_format() {
    let team = Team::new();
    for line in ["rekey --me r/dev/d.mpkc -o r/x.age", "edit --me r/x.age"] {
        team.refused(&format!("mpkc {line}"), "contradicts its extension");
    }
    team.run("mpkc rekey --new-passphrase-file pw r/dev/d.mpkc -o r/x.age").exits(0);
    assert!(team.ok("mpkc inspect r/x.age").contains("age encrypted file"));
}

#[test]
fn a_false_record_counts_as_none() {
    let team = Team::new();
    let stanzas = [hybrid_stanzas(), vec![record(&[[1; 32], [2; 32]])]].concat();
    team.sandbox.write("r/dev/x.mpkc", forge::seal(&forge::header_of(0, &stanzas), NOTE));
    team.run("mpkc decrypt < r/dev/x.mpkc").exits(0).says("counts as none").prints(NOTE);
    team.run("mpkc readers r/dev/x.mpkc").exits(8).says("counts as none");
    team.refused("mpkc rekey r/dev/x.mpkc", "no record of its readers");
}

#[test]
fn signing_needs_an_own_signature_a_required_signer_or_adoption() {
    let team = Team::new();
    for command in ["rekey", "edit"] {
        let sign = format!("mpkc {command} --sign r/dev/d.mpkc");
        team.ok("mpkc encrypt -f -t r/dev/.mpkc-recipients note -o r/dev/d.mpkc");
        team.refused(&sign, "anyone could have written").says("--from");
        team.ok(&format!("{sign} --adopt; {sign}"));
        team.run(&format!("{sign} -i bob.key --from alice.pub")).exits(0);
        team.refused(&format!("mpkc {command} r/dev/d.mpkc"), "--from");
        team.refused(&sign, "anyone could have written");
        team.ok(&format!("{sign} --from bob.pub"));
    }
    team.refused("mpkc rekey --sign --adopt r/dev", "does not take a directory");
}

#[test]
fn a_directory_of_keys_holds_only_plain_visible_pub_files() {
    let team = Team::new();
    let list = "r/dev/.mpkc-recipients";
    team.ok(&format!(
        "cp eve.pub {list}/.eve.pub; cp eve.pub {list}/eve.pub.orig; mpkc rekey r/dev"
    ));
    assert_eq!(team.openers("r/dev/d.mpkc"), "alice bob");
    team.ok(&format!("cp eve.pub {list}/You.pub"));
    team.refused("mpkc rekey r/dev", "(You.pub) would gain");
    team.run(&format!("mkfifo {list}/pipe.pub; mpkc rekey r/dev")).exits(1).says("regular file");
    team.run(&format!("rm {list}/*.pub; mpkc rekey r/dev")).exits(1).says("no NAME.pub");
    if !crate::support::needs::lacks_root() {
        team.list("dev", "alice bob");
        team.ok(&format!("chown 1234 {list}/bob.pub; mpkc readers r/dev"));
        team.run("mpkc rekey r/dev").exits(1).says("another user");
    }
}

#[test]
fn an_apple_double_file_is_not_taken_for_an_encrypted_one() {
    let team = Team::new();
    team.ok(r"printf '\0\5\26\7\0\2' > r/dev/._d.mpkc; mpkc rekey r/dev; mpkc readers r/dev");
    team.run("cp note r/dev/._d.mpkc; mpkc rekey r/dev").exits(4).says("._d.mpkc");
}

#[test]
fn a_failed_lookup_of_the_work_tree_is_an_error() {
    let team = Team::new();
    team.run("rmdir r/.git; ln -s .git r/.git; mpkc readers r/dev").exits(1).says(".git");
}
