//! Skips a test on a machine that lacks what it needs, but never in CI.

use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::{env, thread};

/// Whether one of these programs is missing, in which case the test must return.
#[must_use]
pub fn lacks(programs: &[&str]) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    let is_missing = |program: &&&str| {
        let name = format!("{program}{}", env::consts::EXE_SUFFIX);
        !env::split_paths(&path).any(|directory| directory.join(&name).is_file())
    };
    let Some(missing) = programs.iter().find(is_missing) else { return false };
    skip(&format!("{missing} is not installed"));
    true
}

/// The same for the user namespaces that `unshare -r` makes, which some systems forbid.
#[must_use]
pub fn lacks_user_namespaces() -> bool {
    if lacks(&["unshare"]) {
        return true;
    }
    let trial = Command::new("unshare").args(["-rmpf", "true"]).stderr(Stdio::null()).status();
    if trial.is_ok_and(|status| status.success()) {
        return false;
    }
    skip("this user may not make user namespaces");
    true
}

/// The same for root privileges. CI may run as another user, so this skips there too.
#[must_use]
pub fn lacks_root() -> bool {
    let is_root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
    if !is_root {
        say_skipped("it needs root");
    }
    !is_root
}

/// The same for loop devices. They need root, and root in CI must have them.
#[must_use]
pub fn lacks_loop_devices() -> bool {
    if lacks_root() || lacks(&["losetup"]) {
        return true;
    }
    let is_free = Command::new("losetup").arg("-f").output().is_ok_and(|run| run.status.success());
    if !is_free {
        skip("there is no free loop device");
    }
    !is_free
}

/// The same for FUSE.
#[must_use]
pub fn lacks_fuse() -> bool {
    let is_missing = std::fs::File::open("/dev/fuse").is_err();
    if is_missing {
        skip("/dev/fuse cannot be opened");
    }
    is_missing
}

fn skip(reason: &str) {
    assert!(
        env::var("CI").as_deref() != Ok("true"),
        "{reason}, and with CI=true no test is skipped"
    );
    say_skipped(reason);
}

fn say_skipped(reason: &str) {
    let line = format!("skipped {}: {reason}\n", thread::current().name().unwrap_or("a test"));
    // The harness would hide what `eprintln!` prints in a test that passes.
    io::stderr().write_all(line.as_bytes()).unwrap();
}
