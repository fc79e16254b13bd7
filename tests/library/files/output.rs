//! `files::Output`

use std::io::Write;

use super::*;
use crate::support::vector;

#[test]
fn output_appears_only_at_commit() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out");
    let mut output = Output::create(&path).unwrap();
    output.write_all(b"dropped").unwrap();
    drop(output);
    assert!(list_names(directory.path()).is_empty());

    let (mut first, second) = (Output::create(&path).unwrap(), Output::create(&path).unwrap());
    first.write_all(b"first").unwrap();
    assert!(!path.exists());
    assert_eq!(first.commit().unwrap(), []);
    assert_eq!(expect_refusal(second.commit()), Refusal::Exists);
    assert_eq!(expect_refusal(Output::create(&path)), Refusal::Exists);

    let mut output = Output::options().replace(true).private(true).create(&path).unwrap();
    output.write_all(b"second").unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"first");
    output.commit().unwrap();
    assert_eq!(
        (fs::read(&path).unwrap(), list_names(directory.path())),
        (b"second".into(), vec!["out".into()])
    );
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777, 0o600);
}

#[test]
fn output_never_replaces_private_key() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("bob.key");
    fs::write(&path, vector("bob.key")).unwrap();
    assert_eq!(
        expect_refusal(Output::options().replace(true).create(&path)),
        Refusal::HoldsPrivateKey
    );
}

#[test]
fn output_replaces_only_file_or_symlink() {
    let directory = tempfile::tempdir().unwrap();
    let replace = |path: &Path| Output::options().replace(true).create(path);
    assert_eq!(expect_refusal(replace(directory.path())), Refusal::NotRegular);
    #[cfg(unix)]
    {
        let (socket, link) = (directory.path().join("socket"), directory.path().join("link"));
        std::os::unix::net::UnixListener::bind(&socket).unwrap();
        assert_eq!(expect_refusal(replace(&socket)), Refusal::NotRegular);
        std::os::unix::fs::symlink(&socket, &link).unwrap();
        replace(&link).unwrap().commit().unwrap();
        assert!(link.is_file() && !socket.is_file());
    }
}
