//! A directory with the test vectors in it, and a shell in which `mpkc` is the binary under test.

use std::assert_matches;
use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use tempfile::TempDir;

use crate::support::{NOTE, PASSPHRASE, vector_path, without_pipe_warning};

pub struct Sandbox(TempDir);

/// A finished command.
pub struct Ran {
    line: String,
    code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Sandbox {
    /// Also holds `note`, and `pw` with the vectors' passphrase.
    pub fn new() -> Self {
        let sandbox = Self::empty();
        for entry in fs::read_dir(vector_path("")).unwrap().map(Result::unwrap) {
            sandbox.write(entry.file_name(), fs::read(entry.path()).unwrap());
        }
        sandbox.write("note", NOTE);
        sandbox.write("pw", format!("{PASSPHRASE}\n"));
        sandbox
    }

    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn mode(&self, name: &str) -> u32 {
        self.path(name).metadata().unwrap().mode() & 0o7777
    }

    pub fn names(&self) -> BTreeSet<PathBuf> {
        fs::read_dir(&self.0).unwrap().map(|entry| entry.unwrap().file_name().into()).collect()
    }

    pub fn partial(&self) -> Option<PathBuf> {
        self.names().into_iter().find(|name| name.extension().is_some_and(|end| end == "partial"))
    }

    /// What to put before a line so that its `mpkc` runs with none of root's powers.
    pub fn as_ordinary_user(&self) -> &'static str {
        if !rustix::process::geteuid().is_root() {
            return "";
        }
        self.ok("chown -hR 65534:65534 .");
        // That user may be unable to reach the binary by its path.
        r#"exec 9< "$(type -P mpkc)"
           mpkc() { setpriv --reuid=65534 --regid=65534 --clear-groups /dev/fd/9 "$@"; };"#
    }

    /// A line for bash, in a session of its own: it has no terminal unless `options` give it one.
    pub fn command(&self, options: &[&str], line: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_mpkc")).parent().unwrap();
        let mut command = Command::new("setsid");
        // A background job would inherit an ignored Ctrl-C.
        command.args(options).args([
            "env",
            "--default-signal",
            "bash",
            "-o",
            "pipefail",
            "-c",
            &format!("umask 022; {line}"),
        ]);
        command
            .current_dir(&self.0)
            .env_clear()
            .env("HOME", self.path("home"))
            .env("TERM", "xterm");
        command.env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        Ran::new(line, self.command(&[], line).output().unwrap())
    }

    /// Runs a line that must succeed in silence, and gives its output.
    #[track_caller]
    pub fn ok(&self, line: &str) -> Vec<u8> {
        let ran = self.run(line).exits(0);
        assert_eq!(ran.stderr, "", "{line}");
        ran.stdout
    }

    #[track_caller]
    pub fn text(&self, line: &str) -> String {
        String::from_utf8(self.ok(line)).unwrap()
    }

    /// Runs a line that must fail with one error and one hint, and leave no new name in the directory.
    #[track_caller]
    pub fn fails(&self, line: &str, code: i32, words: &str) -> Ran {
        let before = self.names();
        let ran = self.run(line).exits(code).says(words);
        let lines: Vec<_> =
            ran.stderr.lines().filter(|line| !line.starts_with("warning: ")).collect();
        assert_matches!(lines[..], [error, hint] if error.starts_with("error: ") && hint.starts_with("hint: "),
            "{}",
            ran.stderr);
        assert_eq!(self.names(), before, "{line}");
        ran
    }
}

impl Ran {
    pub fn new(line: &str, output: Output) -> Self {
        let stderr = without_pipe_warning(str::from_utf8(&output.stderr).unwrap());
        Self { line: line.into(), code: output.status.code(), stdout: output.stdout, stderr }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.line, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "{}\nwanted {words:?} in: {}", self.line, self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, bytes: &[u8]) -> Self {
        assert!(
            self.stdout == bytes,
            "{}: {} bytes, not the {} expected",
            self.line,
            self.stdout.len(),
            bytes.len()
        );
        self
    }
}

/// Waits for something that must happen. The deadline only turns a hang into a failure.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(Instant::now() < deadline, "still waiting for {what}");
        thread::sleep(Duration::from_millis(2));
    }
}
