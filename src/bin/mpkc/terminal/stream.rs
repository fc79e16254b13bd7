//! An output that was opened by someone else: standard output, a pipe or a device.

use std::fs::File;
use std::io::{self, Write};

use crate::sys;

/// Waits for room, even where the stream was left non-blocking.
pub struct Stream(pub File);

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        sys::check_signals();
        sys::write(&self.0, bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
