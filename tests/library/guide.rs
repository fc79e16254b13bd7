//! The example for programmers in the guide.

use std::error::Error;
use std::fs::File;
use std::path::Path;

use mpkc::files::{self, Output, Source};
use mpkc::{Encryptor, PublicKeyFile};

fn back_up(directory: &Path, public_key: &Path, backup: &Path) -> Result<(), Box<dyn Error>> {
    let encryptor = Encryptor::new(PublicKeyFile::read(File::open(public_key)?)?.keys())?;
    let source = Source::new(directory).exclude("cache/");
    // The last backup stays until the new one is complete and synced.
    let output = Output::options().replace(true).create(backup)?;
    let stored = files::encrypt(&encryptor, &source, output)?;
    for notice in &stored.notices {
        eprintln!("{}: {notice}", directory.join(notice.path()).display());
    }
    if !stored.is_complete() {
        return Err("the backup is incomplete".into());
    }
    Ok(())
}

#[test]
fn guide_example_matches_and_runs() {
    let project = crate::support::project();
    let guide = std::fs::read_to_string(project.join("docs/guide.md")).unwrap();
    let shown = guide.split("```rust").nth(1).unwrap().split("```").next().unwrap();
    assert!(include_str!("guide.rs").contains(shown), "{shown}");

    let disk = tempfile::tempdir().unwrap();
    let at = |name| disk.path().join(name);
    std::fs::create_dir_all(at("project/cache")).unwrap();
    std::fs::write(at("project/note"), "hello").unwrap();
    std::fs::write(at("bob.pub"), crate::support::vector("bob.pub")).unwrap();
    std::fs::write(at("backup.mpkc"), "the last backup").unwrap();
    back_up(&at("project"), &at("bob.pub"), &at("backup.mpkc")).unwrap();

    let bob = [crate::support::identity("bob")];
    let summary = files::Restore::new()
        .run(&files::Opener::new(&bob), at("backup.mpkc"), at("copy"))
        .unwrap();
    assert!(summary.is_complete());
    assert_eq!(std::fs::read(at("copy/note")).unwrap(), b"hello");
    assert!(!at("copy/cache").exists());
}
