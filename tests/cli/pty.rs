//! A command on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, ExitStatus};

use rustix::fs::{Mode, OFlags};
use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, Winsize};

use crate::sandbox::{Sandbox, eventually};

pub struct Pty {
    master: File,
    /// Kept open, so that the terminal's modes outlive the command.
    slave: File,
    child: Child,
    shown: Vec<u8>,
    /// How much of what was shown has been expected already.
    seen: usize,
}

impl Pty {
    pub fn start(sandbox: &Sandbox, line: &str) -> Self {
        let master = File::from(
            pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap(),
        );
        pty::unlockpt(&master).unwrap();
        rustix::io::ioctl_fionbio(&master, true).unwrap();
        let (name, flags) = (
            pty::ptsname(&master, Vec::new()).unwrap(),
            OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
        );
        let slave = File::from(rustix::fs::open(name, flags, Mode::empty()).unwrap());
        termios::tcsetwinsize(
            &slave,
            Winsize { ws_row: 24, ws_col: 100, ws_xpixel: 0, ws_ypixel: 0 },
        )
        .unwrap();
        let end = || slave.try_clone().unwrap();
        let child = sandbox
            .command(&["--ctty"], line)
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .spawn()
            .unwrap();
        Self { master, slave, child, shown: Vec::new(), seen: 0 }
    }

    /// Waits until the terminal shows these words, after those last expected.
    #[track_caller]
    pub fn expect(mut self, words: &str) -> Self {
        self.seen += eventually(words, || {
            let ended = self.child.try_wait().unwrap().is_some();
            self.drain();
            let found = self.shown[self.seen..]
                .windows(words.len())
                .position(|window| window == words.as_bytes());
            assert!(
                found.is_some() || !ended,
                "wanted {words:?} in: {}",
                String::from_utf8_lossy(&self.shown)
            );
            found.map(|at| at + words.len())
        });
        self
    }

    pub fn send(mut self, text: &str) -> Self {
        let mut rest = text.as_bytes();
        eventually("room to type", || {
            self.drain();
            rest = &rest[self.master.write(rest).unwrap_or(0)..];
            rest.is_empty().then_some(())
        });
        self
    }

    #[track_caller]
    pub fn answer(self, prompt: &str, line: &str) -> Self {
        self.expect(prompt).send(&format!("{line}\r"))
    }

    pub fn signal(self, signal: Signal) -> Self {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self
    }

    /// Waits for the end, checks that the terminal was left as it was found, and gives all it showed.
    #[track_caller]
    pub fn finish(mut self) -> (ExitStatus, String) {
        let status = eventually("the command to end", || {
            self.drain();
            self.child.try_wait().unwrap()
        });
        self.drain();
        assert!(
            termios::tcgetattr(&self.slave)
                .unwrap()
                .local_modes
                .contains(LocalModes::ECHO | LocalModes::ICANON)
        );
        (status, String::from_utf8_lossy(&self.shown).into())
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> String {
        let (status, shown) = self.finish();
        assert_eq!(status.code(), Some(code), "{shown}");
        shown
    }

    fn drain(&mut self) {
        // It ends with `WouldBlock`, and keeps what it read before that.
        let _ = self.master.read_to_end(&mut self.shown);
    }
}
