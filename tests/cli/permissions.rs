//! Ordinary users, odd modes, and the streams that other programs hand over.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::thread;
use std::time::Duration;

use crate::pty::Pty;
use crate::sandbox::{Ran, Sandbox, eventually};
use crate::support::forge::{self, DIRECTORY, archive, tar_entry};
use crate::support::*;

#[test]
fn a_tree_under_any_umask_with_a_directory_that_cannot_be_searched() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/a/b d/closed; cp note d/a/b; chmod 644 d/closed");
    let user = sandbox.as_ordinary_user();
    sandbox.ok(&format!("{user} mpkc encrypt -t bob.pub d"));
    for mask in ["177", "777"] {
        sandbox.ok(&format!("{user} umask {mask}; mpkc decrypt -i bob.key d.mpkc -o {mask}"));
        assert_eq!(sandbox.read(format!("{mask}/a/b/note")), NOTE);
        let modes = ["", "/a", "/closed"].map(|name| sandbox.mode(&format!("{mask}{name}")));
        assert_eq!(modes, [0o700, 0o755, 0o644]);
    }
    sandbox.ok(&format!("{user} umask 177; mpkc keygen"));
    assert_eq!(sandbox.mode("home/.config/mpkc"), 0o700);
}

#[test]
fn below_a_directory_that_cannot_be_searched() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p up/here/d; cp note bob.* *.mpkc up/here; cp note up/here/d");
    sandbox.ok("ln -s note.mpkc up/here/link");
    let user = sandbox.as_ordinary_user();
    let run = |line: &str| {
        sandbox.run(&format!(
            "{user} cd up/here; trap 'chmod 700 {}' EXIT; chmod 0 ..; mpkc {line}",
            sandbox.path("up").display()
        ))
    };
    run("decrypt -i bob.key -f note.mpkc").exits(0);
    run("decrypt -i bob.key tree.mpkc").exits(0);
    run("rekey -i bob.key -t bob.pub link").exits(0);
    run("encrypt -t bob.pub d -f -o d/note").exits(1).says("part of the input");
}

#[test]
fn an_archive_cannot_open_the_root_directory_to_others() {
    let sandbox = Sandbox::new();
    sandbox.write("x.mpkc", forge::file(DIRECTORY, &archive(&[tar_entry(b'5', b"./", b"", b"")])));
    sandbox.ok("mpkc decrypt --passphrase-file pw x.mpkc");
    assert_eq!(sandbox.mode("x"), 0o700);
}

#[test]
fn the_process_cannot_be_dumped() {
    let sandbox = Sandbox::new();
    let line = sandbox.as_ordinary_user().replace("{ setpriv", "{ exec setpriv");
    let line = format!("{line} mpkc encrypt -t bob.pub -o x");
    let mut child = sandbox.command(&[], &line).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&pattern(3 << 20)).unwrap();
    // The kernel shows that by giving the process's files to root.
    assert_eq!(std::fs::metadata(format!("/proc/{}/environ", child.id())).unwrap().uid(), 0);
    assert!(child.wait().unwrap().success());
}

#[test]
fn secrets_on_a_non_blocking_pipe_are_waited_for() {
    let sandbox = Sandbox::new();
    for (line, secret) in [
        ("-i - note.mpkc", "bob.key"),
        ("-i /dev/fd/5 note.mpkc 5<&0", "bob.key"),
        ("--passphrase-file /dev/stdin note-passphrase.mpkc", "pw"),
    ] {
        let (input, mut feed) = std::io::pipe().unwrap();
        rustix::io::ioctl_fionbio(&input, true).unwrap();
        let line = format!("mpkc decrypt -o - {line}");
        let child = sandbox.command(&[], &line).stdin(input).spawn().unwrap();
        for part in sandbox.read(secret).chunks(sandbox.read(secret).len() / 2 + 1) {
            thread::sleep(Duration::from_millis(150));
            let _ = feed.write_all(part);
        }
        drop(feed);
        Ran::new(&line, child.wait_with_output().unwrap()).exits(0).prints(NOTE);
    }
}

#[test]
fn text_to_a_non_blocking_terminal_is_whole() {
    let sandbox = Sandbox::new();
    sandbox.ok("seq 200000 > text; mpkc encrypt -t bob.pub text");
    let line = "dd if=/dev/null oflag=nonblock status=none; mpkc decrypt -i bob.key < text.mpkc";
    assert!(Pty::start(&sandbox, line).exits(0).contains("\n200000\r\n"));
}

#[test]
fn descriptors_that_are_sockets_or_another_users() {
    let sandbox = Sandbox::new();
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    let line = "mpkc decrypt -i /dev/fd/5 note.mpkc -o /dev/fd/6 5<&0 6>&0";
    let mut child = sandbox.command(&[], line).stdin(OwnedFd::from(theirs)).spawn().unwrap();
    ours.write_all(&vector("bob.key")).unwrap();
    ours.shutdown(std::net::Shutdown::Write).unwrap();
    let mut found = Vec::new();
    ours.read_to_end(&mut found).unwrap();
    assert!(eventually("the end", || child.try_wait().unwrap()).success() && found == NOTE);

    let user = sandbox.as_ordinary_user();
    let line = "cat note.mpkc | mpkc decrypt -i <(cat bob.key) /dev/stdin -o /dev/fd/3 3>&1 1>&2";
    assert_eq!(sandbox.ok(&format!("{user} {line}")), NOTE);
    let twice =
        "exec 3< bob.key; mpkc verify -i /dev/fd/3 note.mpkc && mpkc verify -i /dev/fd/3 note.mpkc";
    sandbox.ok(twice);
}

#[test]
fn ciphertext_on_a_block_device_comes_with_the_command_that_reads_it() {
    if needs::lacks_loop_devices() {
        return;
    }
    let sandbox = Sandbox::new();
    for output in ["-f -o $disk", "-o - > $disk"] {
        let line = format!(
            r#"truncate -s 4M image; disk=$(losetup -f --show image); trap "losetup -d $disk" EXIT
            mpkc encrypt -q -t bob.pub note {output} 2> said
            eval "$(sed "s/.*back with: //; s,DEVICE,$disk," said) -i bob.key""#
        );
        assert_eq!(sandbox.ok(&line), NOTE);
    }
}

#[test]
fn git_shows_differences_through_textconv() {
    if needs::lacks(&["git"]) {
        return;
    }
    let sandbox = Sandbox::new();
    // Clones that were set up before there was `mpkc git setup` still have this.
    let recipe = [
        "echo '*.mpkc diff=mpkc' >> .gitattributes",
        "git config diff.mpkc.textconv 'mpkc decrypt -q -o -'",
    ];
    let shown = sandbox.text(&format!(
        "mpkc keygen -q; git init -q -b main r; cd r; {}
        put() {{ echo $1 | mpkc encrypt -t <(mpkc key public) -f -o x.mpkc; }}
        put before; git add .; put after; git diff; ls",
        recipe.join("\n")
    ));
    assert!(shown.ends_with("-before\n+after\nx.mpkc\n"), "{shown}");
}
