//! An armored message that is pasted into the terminal.

use std::fs::File;
use std::io::{self, Read};

use super::log;
use crate::sys;

const MAX_LEN: usize = 64 << 20;

/// Keeps what is read from a terminal, and ends at Ctrl-D.
struct Paste<'a> {
    terminal: &'a File,
    text: Vec<u8>,
    ended: bool,
}

/// Takes all of the paste at once, so that none of it ends up in the answer to a prompt.
pub fn take(terminal: &File) -> io::Result<Vec<u8>> {
    let mut paste = Paste { terminal, text: Vec::new(), ended: false };
    // Line editing would cut a message that was joined into one long line.
    sys::without_line_editing(terminal, || {
        log::note("Paste the message, from its BEGIN line to its END line.");
        mpkc::text::skip_message(&mut paste)?;
        // The rest of a letter follows at once, if there is any.
        while !paste.ended && sys::wait_readable(terminal)? {
            let _ = paste.read(&mut [0; 4096])?;
        }
        Ok(())
    })?;
    if !paste.text.ends_with(b"\n") {
        log::note("");
    }
    Ok(paste.text)
}

impl Read for Paste<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.ended {
            return Ok(0);
        }
        let mut count = sys::read(self.terminal, bytes)?;
        self.ended = count == 0;
        // Ctrl-D is a zero where it was typed ahead, while lines were still being edited.
        if let Some(end) = bytes[..count].iter().position(|byte| matches!(byte, 0 | 4)) {
            count = end;
            self.ended = true;
        }
        if self.text.len() + count > MAX_LEN {
            return Err(mpkc::Error::Limit("a pasted message is at most 64 MiB").into());
        }
        self.text.extend(&bytes[..count]);
        Ok(count)
    }
}
