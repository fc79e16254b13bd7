//! The browser's files as Rust streams. Only a few slices are in this module's memory at a time.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use wasm_bindgen::prelude::wasm_bindgen;

#[wasm_bindgen(raw_module = "../../page/host.ts")]
extern "C" {
    pub fn request() -> String;
    pub fn reply(json: &str);

    /// Suspends this module until what the browser was last asked for is ready.
    pub fn wait();

    /// Returns a count of bytes, `NOT_READY` or `UNREADABLE`.
    fn read(file: u32, offset: f64, into: &mut [u8]) -> i32;

    /// Like `read`, for a range within one part of the output.
    #[wasm_bindgen(js_name = readOutput)]
    fn read_output(part: u32, offset: u32, into: &mut [u8]) -> i32;

    #[wasm_bindgen(js_name = getMaxOutputSize)]
    fn get_max_output_size() -> f64;

    /// Adds a part to the output. Returns false if the output would be too large.
    fn append(bytes: &[u8]) -> bool;
    fn overwrite(part: u32, offset: u32, bytes: &[u8]);

    #[wasm_bindgen(js_name = discardOutput)]
    pub fn discard_output();
}

const NOT_READY: i32 = -1;
const UNREADABLE: i32 = -2;

/// The length of each part of the output but the last.
pub const PART_LEN: usize = 4 << 20;

/// One of the files that came with the request.
pub struct Input {
    file: u32,
    offset: u64,
}

impl Input {
    pub fn new(file: usize) -> Self {
        Self { file: file as u32, offset: 0 }
    }
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = wait_for_read(|| read(self.file, self.offset as f64, bytes))?;
        self.offset += count as u64;
        Ok(count)
    }
}

/// The length of the file is not known here, so `SeekFrom::End` fails.
impl Seek for Input {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let offset = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.offset.checked_add_signed(step),
            SeekFrom::End(_) => None,
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}

/// Repeats `read` until its result is no longer `NOT_READY`.
fn wait_for_read(mut read: impl FnMut() -> i32) -> io::Result<usize> {
    loop {
        match read() {
            NOT_READY => wait(),
            UNREADABLE => return Err(io::Error::other("the browser could not read the data")),
            count => return Ok(count as usize),
        }
    }
}

/// The job's output. It can seek, since a zip has each file's checksum in front of the file.
#[derive(Default)]
pub struct Output {
    /// How many full parts the browser has.
    part_count: u64,
    last_part: Cursor<Vec<u8>>,
    position: u64,
}

impl Output {
    /// Passes the last part to the browser.
    pub fn finish(mut self) -> io::Result<()> {
        self.append_part()
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// The number of bytes that can be written before the output exceeds the page's size limit.
    pub fn remaining_capacity(&self) -> u64 {
        (get_max_output_size() as u64).saturating_sub(self.len())
    }

    /// Reads bytes that were already written, up to the end of one part, and returns their count.
    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<usize> {
        let (part, start) = (offset / PART_LEN as u64, (offset % PART_LEN as u64) as usize);
        let len = bytes.len().min(PART_LEN - start);
        if part < self.part_count {
            return wait_for_read(|| read_output(part as u32, start as u32, &mut bytes[..len]));
        }
        bytes[..len].copy_from_slice(&self.last_part.get_ref()[start..start + len]);
        Ok(len)
    }

    fn len(&self) -> u64 {
        self.part_count * PART_LEN as u64 + self.last_part.get_ref().len() as u64
    }

    fn append_part(&mut self) -> io::Result<()> {
        if !append(self.last_part.get_ref()) {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.last_part.get_mut().clear();
        self.part_count += 1;
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let part = self.position / PART_LEN as u64;
        let offset = self.position % PART_LEN as u64;
        let bytes = &bytes[..bytes.len().min(PART_LEN - offset as usize)];
        if part > self.part_count {
            self.append_part()?;
        }
        if part < self.part_count {
            overwrite(part as u32, offset as u32, bytes);
        } else {
            self.last_part.set_position(offset);
            self.last_part.write_all(bytes)?;
        }
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Output {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.len().checked_add_signed(step),
        };
        match position {
            Some(position) if position <= self.len() => self.position = position,
            _ => return Err(io::ErrorKind::InvalidInput.into()),
        }
        Ok(self.position)
    }
}
