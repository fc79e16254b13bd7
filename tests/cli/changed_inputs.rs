//! Files that change while they are read.

use std::io::Read;

use crate::sandbox::{Ran, Sandbox};
use crate::support::needs;

const OVERWRITE: &str = "echo new | dd of=d/a conv=notrunc status=none";

/// Encrypts `input` into `x`, and runs `change` while `d/a` is being read.
pub fn encrypt_while(input: &str, change: &str) -> (Sandbox, Ran) {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p d/gone; truncate -s 30M d/a; touch -d @1600000000 d/{a,b,c,gone/x}");
    let line = format!("mpkc encrypt --threads 2 -t bob.pub -o - {input}");
    let mut child = sandbox.command(&[], &line).spawn().unwrap();
    let mut file = vec![0; 100_000];
    child.stdout.as_mut().unwrap().read_exact(&mut file).unwrap();
    sandbox.ok(change);
    let ran = Ran::new(&line, child.wait_with_output().unwrap());
    sandbox.write("x", [file, ran.stdout.clone()].concat());
    (sandbox, ran)
}

#[test]
fn an_overwritten_file_is_named_and_exits_6() {
    for input in ["d/a", "< d/a"] {
        let (sandbox, ran) = encrypt_while(input, OVERWRITE);
        ran.exits(6).says("it changed while it was read");
        sandbox.ok("mpkc verify -i bob.key x");
    }
    for input in ["d", "d/a d/b", "--archive d/a"] {
        let (sandbox, ran) = encrypt_while(input, OVERWRITE);
        ran.exits(6).says("a: marked as incomplete: it changed");
        sandbox
            .run("mpkc verify -i bob.key x")
            .exits(6)
            .prints(b"")
            .says("x/a: marked as incomplete: it changed");
        for line in ["decrypt -i bob.key x -o - > x.tar", "salvage -i bob.key x -o saved"] {
            sandbox.run(&format!("mpkc {line}")).exits(6).says("a: marked as incomplete");
        }
        sandbox
            .run("mpkc decrypt -i bob.key x -o new")
            .exits(6)
            .says("new/a: marked as incomplete");
    }
}

#[test]
fn a_single_file_that_shrinks_fails_the_run() {
    let (sandbox, ran) = encrypt_while("d/a", "truncate -s 20M d/a");
    ran.exits(1).says("it shrank");
    sandbox.run("mpkc verify -i bob.key x").exits(4);
}

#[test]
fn growing_file_exits_6() {
    let (sandbox, ran) = encrypt_while("d/a", "echo more >> d/a");
    ran.exits(6).says("it changed while it was read");
    sandbox.ok("mpkc decrypt -i bob.key < x | cmp - d/a");
    encrypt_while("d", "echo more >> d/a").1.exits(6).says("a: marked as incomplete");
}

#[test]
fn sizes_in_proc_and_sys_are_not_worth_a_word() {
    let sandbox = Sandbox::new();
    for file in ["/proc/version", "/sys/devices/system/cpu/possible"] {
        let found =
            sandbox.ok(&format!("mpkc encrypt -t bob.pub {file} -o - | mpkc decrypt -i bob.key"));
        assert_eq!(found, std::fs::read(file).unwrap());
    }
}

#[test]
fn the_mask_of_an_access_control_list_is_not_the_groups_bits() {
    if needs::lacks(&["setfacl"]) {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox
        .ok("mkdir -p d/directory; touch d/{private,masked}; chmod 600 d/private; chmod 750 d/directory");
    sandbox.ok("setfacl -m u:65534:rw d/private; setfacl -m u:65534:rwx d/directory; setfacl -m g::rw,m::r d/masked");
    sandbox.run("mpkc encrypt -t bob.pub d").exits(6).says("--preserve` stores its ACLs (3)");
    sandbox.ok("mpkc decrypt -i bob.key d.mpkc -o out");
    let modes = ["out/private", "out/directory", "out/masked"].map(|name| sandbox.mode(name));
    assert_eq!(modes, [0o600, 0o750, 0o644]);
}
