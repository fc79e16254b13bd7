//! A directory in which the binary under test is run.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use tempfile::TempDir;

use crate::support::{NOTE, PASSPHRASE, forge, vector};

pub struct Sandbox(TempDir);

/// A finished command.
pub struct Ran {
    code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Sandbox {
    /// Holds alice's and bob's keys, `note`, and `pw` with the vectors' passphrase.
    pub fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        for name in ["alice.key", "alice.pub", "bob.key", "bob.pub"] {
            sandbox.write(name, vector(name));
        }
        sandbox.write("note", NOTE);
        sandbox.write("pw", format!("{PASSPHRASE}\r\n"));
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Makes the directories above it too.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    /// Writes `tree.mpkc`, a directory of these tar entries, which `pw` opens.
    pub fn write_tree(&self, entries: &[Vec<u8>]) {
        self.write("tree.mpkc", forge::file(forge::DIRECTORY, &forge::archive(entries)));
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn make_read_only(&self, name: &str) {
        let mut permissions = self.path(name).metadata().unwrap().permissions();
        permissions.set_readonly(true);
        fs::set_permissions(self.path(name), permissions).unwrap();
    }

    pub fn is_read_only(&self, name: &str) -> bool {
        self.path(name).metadata().unwrap().permissions().readonly()
    }

    /// The names in a directory, in order.
    pub fn names(&self, directory: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(directory)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `line` holds the arguments, with one space between them.
    pub fn command(&self, line: &str) -> Command {
        let binary = Path::new(env!("CARGO_BIN_EXE_mpkc"));
        let runner = env::var_os("MPKC_TEST_RUNNER");
        let mut command = Command::new(runner.as_deref().unwrap_or(binary.as_os_str()));
        command.args(runner.map(|_| binary)).args(line.split(' ')).current_dir(&self.0);
        command.env("MPKC_HOME", self.path("home")).env_remove("MPKC_IDENTITY");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        self.feed(line, b"")
    }

    /// Runs with `input` in a pipe to standard input.
    pub fn feed(&self, line: &str, input: &[u8]) -> Ran {
        let mut child = self.command(line).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        thread::scope(|scope| {
            // A run that fails need not read all of it.
            scope.spawn(move || stdin.write_all(input));
            Ran::wait(child)
        })
    }

    /// Runs a line that must succeed in silence, and gives its output.
    #[track_caller]
    pub fn ok(&self, line: &str) -> Vec<u8> {
        let ran = self.run(line).exits(0);
        assert_eq!(ran.stderr, "", "{line}");
        ran.stdout
    }

    /// Runs a line that must fail with these words, and leave no new name in the directory.
    #[track_caller]
    pub fn fails(&self, line: &str, code: i32, words: &str) {
        let before = self.names(".");
        self.run(line).exits(code).says(words);
        assert_eq!(self.names("."), before, "{line}");
    }
}

impl Ran {
    pub fn wait(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let stderr = crate::support::without_pipe_warning(str::from_utf8(&output.stderr).unwrap());
        Self { code: output.status.code(), stdout: output.stdout, stderr }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "wanted {words:?} in: {}", self.stderr);
        self
    }
}

/// Waits for something that must happen. The deadline only turns a hang into a failure.
#[track_caller]
pub fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !has_happened() {
        assert!(Instant::now() < deadline, "still waiting for {what}");
        thread::sleep(Duration::from_millis(10));
    }
}
