//! The commands in the README and the manual.

use std::fs;

use crate::sandbox::Sandbox;
use crate::support::{needs, project};

/// Runs a page's `sh` blocks in order, in one shell that stops at the first failure.
fn run_page(page: &str) -> String {
    let read = |page: &str| fs::read_to_string(project().join(page)).unwrap();
    let mut text = read(page);
    if page == "docs/reference.md" {
        let links = text.split("](reference/").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        text = links.map(|name| read(&format!("docs/reference/{name}"))).collect();
    }
    let blocks = text.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    // Building and testing are what runs this test, so `cargo run` is the binary that was built.
    let blocks = blocks.collect::<String>().replace("cargo run -q --", "mpkc");
    let blocks = blocks.replace(" keys/", &format!(" {}/keys/", project().display()));
    let script =
        blocks.lines().filter(|line| !line.starts_with("cargo ")).collect::<Vec<_>>().join("\n");
    assert!(script.contains("mpkc "), "{page} has no commands");
    String::from_utf8_lossy(&Sandbox::empty().run(&format!("set -e\n{script}")).exits(0).stdout)
        .into()
}

#[test]
fn the_readme() {
    let shown = run_page("README.md");
    assert!(shown.starts_with("It works.\n") && shown.ends_with("Meet at noon.\n"), "{shown}");
}

#[test]
fn the_guide() {
    if needs::lacks(&["git"]) {
        return;
    }
    let shown = run_page("docs/guide.md");
    for words in ["Meet at noon.", "signed by SHA256:", "TOKEN=12345", "int main() {}"] {
        assert!(shown.contains(words), "{words} is not in {shown}");
    }
}

#[test]
fn the_reference() {
    assert!(run_page("docs/reference.md").contains("signed by SHA256:"));
}

#[test]
fn the_paper_page() {
    assert!(run_page("docs/paper.md").contains("Meet at noon."));
}

#[test]
fn the_guide_keeps_a_passphrase_in_pass() {
    if needs::lacks(&["pass", "gpg"]) {
        return;
    }
    let guide = fs::read_to_string(project().join("docs/guide.md")).unwrap();
    let block = &guide[guide.find("$ pass insert").unwrap()..];
    let recipe = block.split_once("```").unwrap().0.replace("$ ", "");
    let sandbox = Sandbox::empty();
    let script = format!(
        "set -e; mkdir home; echo 'open sesame' > words; trap 'gpgconf --kill all' EXIT
        mpkc keygen; mpkc key passphrase --new-passphrase-file words
        echo 'It opens.' | mpkc encrypt --me -o note.mpkc
        mpkc verify note.mpkc || echo \"status $?\"
        gpg --batch --passphrase '' --quick-generate-key me future-default; pass init me
        {{ {recipe} }} < <(cat words words)
        mpkc decrypt note.mpkc -o -"
    );
    let shown = String::from_utf8(sandbox.run(&script).exits(0).stdout).unwrap();
    assert!(shown.contains("status 2\n") && shown.ends_with("It opens.\n"), "{shown}");
}
