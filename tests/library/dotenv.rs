//! Reading, changing and merging `.env` files.

use std::collections::BTreeMap;

use mpkc::dotenv::{Dotenv, DotenvError, MAX_DOTENV_LEN, has_conflict_marker, merge, three_way};
use proptest::prelude::*;

use crate::helpers::seeded;

const SAMPLE: &str = r##"# The database
export HOST = db.example.com   # primary
  PW=p$ss w0rd#1 `id` $(id) ${HOST}

EMPTY= # none
HASH=#1
export=1
SINGLE='a\n\\ "b" # c' # d
DOUBLE="a\n\r\"\\\t\$ 'é😀'"#d
a.b-c='one
  two'
TWICE=old
TWICE=new
"##;

const VALUES: [(&str, &str); 9] = [
    ("HOST", "db.example.com"),
    ("PW", "p$ss w0rd#1 `id` $(id) ${HOST}"),
    ("EMPTY", ""),
    ("HASH", "#1"),
    ("export", "1"),
    ("SINGLE", r#"a\n\\ "b" # c"#),
    ("DOUBLE", "a\n\r\"\\\\t\\$ 'é😀'"),
    ("a.b-c", "one\n  two"),
    ("TWICE", "new"),
];

/// The ways in which editors save one text.
const ENCODERS: [fn(&str) -> Vec<u8>; 6] = [
    |text| text.into(),
    |text| text.replace('\n', "\r\n").into(),
    |text| text.replace('\n', "\r").into(),
    |text| format!("\u{feff}{text}").into(),
    |text| {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect()
    },
    |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
];

fn parse_variables(bytes: &[u8]) -> BTreeMap<String, String> {
    let file = Dotenv::parse(bytes).unwrap();
    file.variables().map(|(name, value)| (name.into(), value.to_string())).collect()
}

fn set_variable(bytes: &[u8], name: &str, value: &str) -> Vec<u8> {
    Dotenv::parse(bytes).unwrap().set(name, value.as_bytes()).unwrap().to_vec()
}

/// The text, and the number of conflicts in it.
fn merge_text(base: &str, ours: &str, theirs: &str) -> (String, usize) {
    let merged =
        merge(".env".as_ref(), base.as_bytes(), ours.as_bytes(), theirs.as_bytes()).unwrap();
    (String::from_utf8(merged.content.to_vec()).unwrap(), merged.conflicts)
}

#[test]
fn each_encoding_parses_equally() {
    let expected = BTreeMap::from(VALUES.map(|(name, value)| (name.into(), value.into())));
    for form in ENCODERS {
        assert_eq!(parse_variables(&form(SAMPLE)), expected);
        assert_eq!(parse_variables(&form(SAMPLE.trim_end())), expected);
    }
}

#[test]
fn parse_error_reports_line_number() {
    use DotenvError::*;
    for (text, error) in [
        ("secret", BadLine(4)),
        ("export B", BadLine(4)),
        ("=1", BadLine(4)),
        ("B C=1", BadLine(4)),
        ("B: 1", BadLine(4)),
        ("=======", BadLine(4)),
        ("B='open\nC=1", OpenQuote(4)),
        (r#"B="open\""#, OpenQuote(4)),
        (r"B='it\'s'", AfterQuote(4)),
        ("<<<<<<< ours\nB=1", Conflict(4)),
        ("B='one\n>>>>>>> theirs\n'", Conflict(5)),
        ("B=1\0", NotText(4)),
    ] {
        for form in ENCODERS {
            assert_eq!(
                Dotenv::parse(&form(&format!("\nA='1\n'\n{text}\n"))).err(),
                Some(error),
                "{text}"
            );
        }
    }
    assert_eq!(Dotenv::parse(b"A=1\nB=caf\xe9\n").err(), Some(NotText(2)));
    assert_eq!(Dotenv::parse(b"\xff\xfeA\0=\0\x00\xd8").err(), Some(NotText(1)));

    let full = vec![b'#'; MAX_DOTENV_LEN];
    assert_eq!(Dotenv::parse(&full).unwrap().set("A", b"1").err(), Some(TooLarge));
    assert_eq!(Dotenv::parse(&[&full[..], b"#"].concat()).err(), Some(TooLarge));
    for (name, value) in [("A", &b"\0"[..]), ("A", b"\xff"), ("A\nB", b"1"), ("", b"1")] {
        assert_eq!(Dotenv::parse(b"").unwrap().set(name, value).err(), Some(BadVariable));
    }
}

#[test]
fn set_and_unset_preserve_other_bytes() {
    for form in ENCODERS {
        let file = form(SAMPLE);
        let with = |old, new| form(&SAMPLE.replace(old, new));
        assert_eq!(set_variable(&file, "HOST", "b"), with("db.example.com", "b"));
        assert_eq!(set_variable(&file, "EMPTY", "b"), with("EMPTY=", "EMPTY=b"));
        assert_eq!(set_variable(&file, "a.b-c", "x\ny"), with("one\n  two", "x\ny"));
        assert_eq!(set_variable(&file, "TWICE", "3"), with("TWICE=old\nTWICE=new", "TWICE=3"));
        assert_eq!(set_variable(&file, "PW", VALUES[1].1), file);
        assert_eq!(
            set_variable(&form(SAMPLE.trim_end()), "NEW", "1"),
            form(&format!("{SAMPLE}NEW=1\n"))
        );
        let unset = |name| Dotenv::parse(&file).unwrap().unset(name).to_vec();
        assert_eq!(unset("TWICE"), with("TWICE=old\nTWICE=new\n", ""));
        assert_eq!(unset("a.b-c"), with("a.b-c='one\n  two'\n", ""));
        assert_eq!(unset("ABSENT"), file);
    }
}

#[test]
fn set_uses_portable_quoting() {
    for (value, written) in [
        ("https://a.b/c_d+e==", "https://a.b/c_d+e=="),
        ("", ""),
        ("p$ss w0rd", "'p$ss w0rd'"),
        ("a#b", "'a#b'"),
        (r#"{"a": "b\n"}"#, r#"'{"a": "b\n"}'"#),
        ("it's\n\"x\"", r#""it's\n\"x\"""#),
        ("a\rb", r#""a\rb""#),
        (r"C:\", r#""C:\\""#),
    ] {
        assert_eq!(set_variable(b"", "A", value), format!("A={written}\n").as_bytes());
    }
}

#[test]
fn independent_changes_merge() {
    for [base, ours, theirs, expected] in [
        ["A=1\nB=1\n", "A=2\nB=1\n", "A=1\nB=2\n", "A=2\nB=2\n"],
        ["A=1\n", "A=1\nB=1\n", "A=1\nC=1\n", "A=1\nB=1\nC=1\n"],
        ["A=1", "A=1\nB=1", "A=2\nC=1", "A=2\nB=1\nC=1"],
        ["A=1\n", "A=1\n\n# b\nB=1\n", "A=1\n\n# c\nC=1\n", "A=1\n\n# b\nB=1\n\n# c\nC=1\n"],
        ["", "# top\nA=1\nB=1\n", "# top\nA=1\nC=1\n", "# top\nA=1\nB=1\nC=1\n"],
        ["A=1\nB=1\nC=1\n", "B=1\nC=1\n", "A=1\nC=2\n", "C=2\n"],
        ["A=1\nB=1\nC=1\n", "B=1\nC=1\nA=1\n", "A=2\nB=1\nC=1\n", "B=1\nC=1\nA=2\n"],
        ["A=1\n", "B=1\nA=1\n", "A=1\nB=1\n", "B=1\nA=1\n"],
        ["# old\nA=1\n", "# new\nA=1\n", "A=2\n", "# new\nA=2\n"],
        ["A=1\nB=1\n", "A=2\nB=1\n", "\u{feff}A=1\r\nB=2\r\n", "\u{feff}A=2\r\nB=2\r\n"],
        ["a: 1\n\nb: 1\n", "a: 2\n\nb: 1\n", "a: 1\n\nb: 2\n", "a: 2\n\nb: 2\n"],
    ] {
        assert_eq!(merge_text(base, ours, theirs), (expected.into(), 0));
    }
    for form in ENCODERS {
        let [base, ours, theirs] = ["A=1\nB=1\n", "A=2\nB=1\n", "A=1\nB=2\n"].map(form);
        assert_eq!(
            *merge(".env".as_ref(), &base, &ours, &theirs).unwrap().content,
            form("A=2\nB=2\n")
        );
    }
    assert_eq!(
        *merge(".env".as_ref(), b"\xe9\n\nb\n", b"\xe8\n\nb\n", b"\xe9\n\nc\n").unwrap().content,
        b"\xe8\n\nc\n"
    );
    assert!(merge(".env".as_ref(), b"a\n", b"a\nb\n", b"\0\x01\x02\x03").is_err());
}

#[test]
fn conflict_shows_both_sides_without_base() {
    let conflict = |ours, theirs| format!("<<<<<<< ours\n{ours}=======\n{theirs}>>>>>>> theirs\n");
    for (base, ours, theirs, expected) in [
        ("A=0\nB=0\n", "A=1\nB=0\n", "A=2\nB=2\n", conflict("A=1\n", "A=2\n") + "B=2\n"),
        ("A=0\nB=0\n", "B=0\n", "A=2\nB=0\n", conflict("", "A=2\n") + "B=0\n"),
        ("B=0\n", "A=1\nB=0\n", "B=0\nA=2\n", conflict("A=1\n", "A=2\n") + "B=0\n"),
        ("A='0\n\n0'\n", "A='1\n\n0'\n", "A='0\n\n2'\n", conflict("A='1\n\n0'\n", "A='0\n\n2'\n")),
        ("a: 0", "a: 1", "a: 2", conflict("a: 1\n", "a: 2\n")),
    ] {
        assert!(has_conflict_marker(expected.as_bytes()).unwrap());
        assert_eq!(merge_text(base, ours, theirs), (expected, 1));
    }
}

#[test]
fn conflict_marker_is_found_across_reads() {
    for len in (64 << 10) - 20..64 << 10 {
        let start = "x".repeat(len);
        assert!(has_conflict_marker(format!("{start}\n<<<<<<< ours").as_bytes()).unwrap());
        assert!(!has_conflict_marker(format!("{start}<<<<<<< a\n=======\n").as_bytes()).unwrap());
    }
}

fn arbitrary_value() -> impl Strategy<Value = String> {
    let hard = ["'", "\"", "\\", "\n", "\r", " ", "#", "$", "n", "\u{feff}", "\u{a0}", "<<<<<<< "];
    let piece =
        prop_oneof![4 => prop::sample::select(hard.to_vec()).prop_map(String::from), 1 => "[^\0]"];
    prop::collection::vec(piece, 0..8).prop_map(|pieces| pieces.concat())
}

/// Three versions of a file, each with few names, so that they often collide.
fn arbitrary_versions() -> impl Strategy<Value = [String; 3]> {
    let line = "[A-F]=[12]\n|[A-F]='1\n2'\n|# [a-c]\n|\n";
    let changes = || prop::collection::vec((0..8usize, prop::option::of(line)), 0..4);
    (prop::collection::vec(line, 0..8), changes(), changes()).prop_map(|(base, ours, theirs)| {
        [Vec::new(), ours, theirs].map(|changes| {
            let mut lines = base.clone();
            for (at, line) in changes {
                match line {
                    Some(line) => lines.insert(at.min(lines.len()), line),
                    None if at < lines.len() => drop(lines.remove(at)),
                    None => {}
                }
            }
            lines.concat()
        })
    })
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn set_value_round_trips(value in arbitrary_value(), form in 0..ENCODERS.len(), name in 0..=VALUES.len()) {
        let (file, name) = (ENCODERS[form](SAMPLE), VALUES.get(name).map_or("NEW", |(name, _)| name));
        let changed = set_variable(&file, name, &value);
        prop_assert_eq!(&set_variable(&changed, name, &value), &changed);
        let mut expected = parse_variables(&file);
        expected.insert(name.into(), value);
        prop_assert_eq!(parse_variables(&changed), expected);
    }

    #[test]
    fn merge_keeps_changes_and_deletions([base, ours, theirs] in arbitrary_versions()) {
        let (text, conflicts) = merge_text(&base, &ours, &theirs);
        let is_kept = |line| ours.lines().chain(theirs.lines()).any(|kept| kept == line);
        prop_assert!(text.lines().all(|line| is_kept(line) || line.starts_with(['<', '=', '>'])));
        prop_assert_eq!(text.matches("<<<<<<< ").count(), conflicts);
        // With a repeated name the merge is by line, and is compared with git's in its own test.
        let has_unique_names = |text: &&String| text.matches('=').count() == parse_variables(text.as_bytes()).len();
        if conflicts == 0 && [&base, &ours, &theirs].iter().all(has_unique_names) {
            let [base, ours, theirs, result] = [base, ours, theirs, text].map(|text| parse_variables(text.as_bytes()));
            for name in ["A", "B", "C", "D", "E", "F"] {
                prop_assert_eq!(three_way(base.get(name), ours.get(name), theirs.get(name)), Some(result.get(name)));
            }
        }
    }
}

#[test]
fn merge_by_variable_requires_dotenv_with_unique_names() {
    let count_conflicts = |path: &str, [base, ours, theirs]: [&str; 3]| {
        merge(path.as_ref(), base.as_bytes(), ours.as_bytes(), theirs.as_bytes()).unwrap().conflicts
    };
    let rotations = ["b2xk=\n", "b3Vycw=\n", "dGhlaXJz=\n"];
    assert_eq!(count_conflicts("signing.key.mpkc", rotations), 1);
    let adjacent = ["A=0\nB=0\n", "A=1\nB=0\n", "A=0\nB=1\n"];
    for (path, expected) in [
        (".env.mpkc", 0),
        ("a/.env.prod.age", 0),
        ("prod.env.MPKC", 0),
        ("env.mpkc", 1),
        (".envrc.mpkc", 1),
    ] {
        assert_eq!(count_conflicts(path, adjacent), expected, "{path}");
    }
    assert_eq!(
        count_conflicts(".env", ["A=0\nB=0\nA=0\n", "A=1\nB=0\nA=0\n", "A=0\nB=1\nA=0\n"]),
        1
    );
}

#[test]
fn too_many_lines_are_refused() {
    let blank_lines = vec![b'\n'; 1_000_001];
    assert_eq!(Dotenv::parse(&blank_lines).err(), Some(DotenvError::TooManyLines));
    let merged = merge(".env".as_ref(), &blank_lines, b"a\n", b"b\n");
    assert_eq!(merged.err(), Some(mpkc::dotenv::MergeError::TooManyLines));
}

/// An ancestor whose sections repeat each other's lines, and two edits of it.
fn arbitrary_sectioned_versions() -> impl Strategy<Value = [String; 3]> {
    let line =
        || prop::sample::select(&["shell=sh\n", "admin=yes\n", "\n", "uid=1\n", "uid=2\n"][..]);
    let lines = move || prop::collection::vec(line().prop_map(String::from), 0..4);
    let edits =
        move || prop::collection::vec((any::<prop::sample::Index>(), 0..4usize, lines()), 1..3);
    (prop::collection::vec(lines(), 2..7), edits(), edits()).prop_map(|(sections, ours, theirs)| {
        let mut base = Vec::new();
        for (index, section) in sections.into_iter().enumerate() {
            base.extend(
                [vec![format!("[user{index}]\n")], section, vec!["shell=sh\n".into()]].concat(),
            );
        }
        [vec![], ours, theirs].map(|edits| {
            let mut version = base.clone();
            for (index, removed_count, added) in edits {
                let start = index.index(version.len() + 1);
                version.splice(start..version.len().min(start + removed_count), added);
            }
            version.concat()
        })
    })
}

#[test]
#[cfg_attr(windows, ignore = "Wine cannot run the git of its host")]
fn line_merge_matches_git() {
    if crate::support::needs::lacks(&["git"]) {
        return;
    }
    let directory = tempfile::tempdir().unwrap();
    let compare = |versions: [String; 3]| {
        for (name, version) in ["base", "ours", "theirs"].iter().zip(&versions) {
            std::fs::write(directory.path().join(name), version).unwrap();
        }
        let mut git = std::process::Command::new("git");
        let git = git
            .args(["merge-file", "-p", "ours", "base", "theirs"])
            .current_dir(&directory)
            .output()
            .unwrap();
        let [base, ours, theirs] = versions.each_ref().map(|version| version.as_bytes());
        let merged = merge("users.ini".as_ref(), base, ours, theirs).unwrap();
        assert_eq!(merged.conflicts == 0, git.status.success(), "{versions:?}");
        assert!(merged.conflicts > 0 || *merged.content == git.stdout, "{versions:?}");
    };
    let sections = "[alice]\nshell=sh\n[bob]\nshell=sh\n[carol]\nshell=sh\n";
    compare([
        sections.into(),
        "[alice]\nshell=zsh\n[bob]\nshell=sh\n".into(),
        format!("{sections}admin=yes\n"),
    ]);
    proptest!(seeded(300), |(versions in arbitrary_sectioned_versions())| compare(versions));
}
