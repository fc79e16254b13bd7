//! Notices a change to a file that is encrypted by itself.

use std::fs::Metadata;
use std::io::{self, Read, Seek};
use std::path::PathBuf;

use super::input::Input;
use crate::directory::Notice;
use crate::sys::change::{Change, shrank};

/// Fails at its end if the file has shrunk, so that what was read never passes for all of it.
pub struct ChangeDetector {
    input: Input,
    /// `None` for a pipe or a device, and once the end has been reached.
    before: Option<Metadata>,
    notice: Option<Notice>,
}

impl ChangeDetector {
    /// Takes the file's present state as the one to compare with.
    pub fn new(input: Input) -> Self {
        Self {
            before: input.as_regular_file().and_then(|file| file.metadata().ok()),
            input,
            notice: None,
        }
    }

    /// How the file has changed, once all of it has been read.
    pub fn notice(&self) -> Option<Notice> {
        self.notice.clone()
    }

    fn change_since(&self, before: &Metadata) -> io::Result<Option<Notice>> {
        let Some(mut file) = self.input.as_regular_file().map(|file| &**file) else {
            return Ok(None);
        };
        match Change::between(before, &file.metadata()?) {
            Change::None => Ok(None),
            Change::Shrank => Err(shrank()),
            // It was cut, and has then grown again.
            _ if file.stream_position()? < before.len() => Err(shrank()),
            Change::Modified => Ok(Some(Notice::Changed(PathBuf::new()))),
        }
    }
}

impl Read for ChangeDetector {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(bytes)?;

        if count == 0
            && !bytes.is_empty()
            && let Some(before) = &self.before
        {
            self.notice = self.change_since(before)?;
            self.before = None;
        }
        Ok(count)
    }
}
