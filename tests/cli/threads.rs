//! Directories are read and restored on several threads, and nothing but the time shows it.

use std::fs;

use crate::sandbox::Sandbox;
use crate::support::{needs, noise};

/// Has `t`: 60 directories, some 40 deep, with files on each side of every size that a batch takes.
fn with_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    let data = noise(600_000);
    for directory in 0..60 {
        let path = sandbox.path(format!("t/{directory}/{}", "d/".repeat(directory % 3 * 20)));
        fs::create_dir_all(&path).unwrap();
        let large = [256 << 10, (256 << 10) + 1, 512 << 10, (512 << 10) + 1][directory % 4];
        for (name, len) in [0, 1, 511, 512, 4096, 70_000, large].into_iter().enumerate() {
            fs::write(path.join(name.to_string()), &data[directory..][..len]).unwrap();
        }
    }
    sandbox.ok("ln t/1/d/*/*/*/*/*/*/*/*/*/*/*/*/*/*/*/*/*/*/*/3 t/z; ln -s z t/link");
    sandbox
}

#[test]
fn the_archive_and_the_tree_are_the_same_with_any_threads_and_few_descriptors() {
    let sandbox = with_tree();
    for flag in ["", "--preserve"] {
        let stream = |start: &str, threads: &str| {
            sandbox.ok(&format!(
                "{start} mpkc encrypt {flag} {threads} -t bob.pub t -fo x; mpkc decrypt -i bob.key x -o - | cksum
                 mpkc decrypt {flag} {threads} -i bob.key x -o out; diff -r t out
                 mpkc verify -q {threads} -i bob.key x --against out; rm -r out"
            ))
        };
        let in_turn = stream("set -e;", "--threads 1");
        assert_eq!(stream("set -e;", ""), in_turn);
        assert_eq!(stream("set -e; ulimit -n 64;", "--threads 100"), in_turn);
    }
}

#[test]
fn warnings_keep_the_order_of_the_archive() {
    let sandbox = with_tree();
    let as_user = sandbox.as_ordinary_user();
    sandbox.ok("mpkc encrypt -t bob.pub t -o all; chmod 644 all; find t -name 4 -type f -exec chmod 0 {} +");
    let packing = "mpkc encrypt --keep-going -t bob.pub t -fo x";
    // Each file of more than 64 KiB is too large for this limit.
    let restoring = "rm -rf out; ulimit -f 64; mpkc decrypt --keep-going -i bob.key all -o out";
    for (line, count) in [(packing, 60), (restoring, 120)] {
        let said = |threads| sandbox.run(&format!("{as_user} {line} {threads}")).exits(6).stderr;
        let in_turn = said("--threads 1");
        assert_eq!(in_turn.matches("left out").count(), count, "{in_turn}");
        assert_eq!([said(""), said("")], [in_turn.as_str(); 2]);
    }
}

#[test]
fn the_calls_to_put_a_file_back_grow_with_its_depth_and_not_with_its_square() {
    if needs::lacks(&["strace"]) {
        return;
    }
    let opens = |depth: usize| {
        let (sandbox, way) = (Sandbox::new(), "d/".repeat(depth));
        sandbox.ok(&format!(
            "mkdir -p t/{way}; echo x > t/{way}f; mpkc encrypt -t bob.pub t; rm t/{way}f"
        ));
        let back = format!("mpkc decrypt -i bob.key t.mpkc --only {way}f -o t");
        sandbox.ok(&format!(
            "strace -f --seccomp-bpf -o trace -e trace=openat {back}; test -f t/{way}f"
        ));
        sandbox.text("cat trace").lines().count()
    };
    let (shallow, deep) = (opens(200), opens(1600));
    assert!(deep < 12 * shallow, "{shallow} and {deep}");
}

/// Has `t`: 48 directories with 4 small files each.
fn with_small_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    let content = noise(20_000);
    for index in 0..192 {
        let directory = sandbox.path(format!("t/{}", index / 4));
        fs::create_dir_all(&directory).unwrap();
        fs::write(directory.join(index.to_string()), &content).unwrap();
    }
    sandbox
}

const ROUND_TRIP: &str = "set -e; mpkc encrypt -t bob.pub t -fo x; mpkc decrypt -i bob.key x -o out
    mpkc verify -qi bob.key x --against out; diff -r t out; rm -r out";

#[test]
fn threads_fit_an_address_space_limit() {
    let sandbox = with_small_tree();
    for limit_mib in [160, 290, 480, 1024] {
        sandbox.ok(&format!("ulimit -v {}; {ROUND_TRIP}", limit_mib << 10));
    }
}

#[test]
fn threads_fit_the_free_descriptors() {
    let sandbox = with_small_tree();
    for free_count in [16, 80] {
        sandbox.ok(&format!(
            r#"ulimit -n 512; for fd in $(seq {} 511); do eval "exec $fd< note"; done; {ROUND_TRIP}"#,
            free_count + 3
        ));
    }
}
