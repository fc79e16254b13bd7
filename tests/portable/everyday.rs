//! The main jobs, through files and pipes.

use std::io::Write;

use crate::sandbox::{Ran, Sandbox, eventually};
use crate::support::{BATCH, FIRST_CHUNK, NOTE, flipped, pattern, vector};

#[test]
fn a_new_default_key_opens_a_file_with_a_unicode_name() {
    let sandbox = Sandbox::new();
    sandbox.ok("keygen");
    sandbox.write("größe-日本.txt", NOTE);
    sandbox.ok("encrypt --to home/identity.pub größe-日本.txt");
    sandbox.fails("decrypt größe-日本.txt.mpkc", 1, "größe-日本.txt: it already exists");
    sandbox.ok("decrypt größe-日本.txt.mpkc -o copy");
    assert_eq!(sandbox.read("copy"), NOTE);
}

#[test]
fn signed_content_goes_through_pipes() {
    let (sandbox, content) = (Sandbox::new(), pattern(5 * BATCH + 9));
    let file = sandbox.feed("encrypt --to bob.pub --sign -i alice.key", &content).exits(0).stdout;
    assert!(sandbox.feed("decrypt -i bob.key --from alice.pub", &file).exits(0).stdout == content);
    sandbox.feed("decrypt -i bob.key --from bob.pub", &file).exits(5);
    sandbox.feed("decrypt -i alice.key", &file).exits(3);
}

#[test]
fn a_contact_is_stored_and_used() {
    let sandbox = Sandbox::new();
    sandbox.run("contact add Robert bob.pub").exits(0);
    let file = sandbox.feed("encrypt --to robert", NOTE).exits(0).stdout;
    assert_eq!(sandbox.feed("decrypt -i bob.key", &file).exits(0).stdout, NOTE);
    sandbox.run("contact remove robert").exits(0);
    sandbox.fails("encrypt --to robert note", 1, "--to names no existing file");
}

#[test]
fn a_range_is_read_by_seeking() {
    let sandbox = Sandbox::new();
    sandbox.write("damaged.mpkc", flipped(&vector("pattern-40000.mpkc"), FIRST_CHUNK));
    let range = sandbox.ok("decrypt -i bob.key --range 20000-20999 damaged.mpkc");
    assert_eq!(range, pattern(21_000)[20_000..]);
}

#[test]
fn a_key_comes_from_a_command_with_quotes_in_it() {
    let sandbox = Sandbox::new();
    sandbox.write("sealed.mpkc", vector("note.mpkc"));
    sandbox.write("my key", vector("bob.key"));
    let line = if cfg!(windows) { r#"type "my key""# } else { r#"cat "my key""# };
    let mut command = sandbox.command("decrypt sealed.mpkc -o -");
    let child = command.env("MPKC_IDENTITY_COMMAND", line).spawn().unwrap();
    assert_eq!(Ran::wait(child).exits(0).stdout, NOTE);
}

#[test]
fn a_reader_that_leaves_ends_the_run_in_silence() {
    let sandbox = Sandbox::new();
    sandbox.write("large", pattern(16 * BATCH));
    let mut child = sandbox.command("encrypt --to bob.pub large -o -").spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(Ran::wait(child).exits(141).stderr, "");
}

#[test]
fn damage_ends_the_run_while_the_pipe_is_silent() {
    let sandbox = Sandbox::new();
    let file = sandbox.feed("encrypt --to bob.pub", &pattern(4 * BATCH)).exits(0).stdout;
    let mut child = sandbox.command("decrypt -i bob.key -o out").spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    // The run may end before it has read all of this.
    let _ = stdin.write_all(&flipped(&file, BATCH)[..BATCH + BATCH / 2]);
    eventually("the end of the run", || child.try_wait().unwrap().is_some());
    Ran::wait(child).exits(4);
}

#[test]
fn rekey_refuses_a_directory_that_holds_no_encrypted_file() {
    let sandbox = Sandbox::new();
    sandbox.write("directory/note", NOTE);
    sandbox.fails("rekey -i bob.key --to bob.pub directory", 1, "no *.mpkc or *.age file below");
}
