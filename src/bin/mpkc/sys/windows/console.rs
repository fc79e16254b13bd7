//! The console, which speaks UTF-16, as a stream of UTF-8.
//!
//! `std` does this for the standard streams only, and through buffers that are never wiped.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::ptr::null;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use mpkc::files::sys::succeeded;
use windows_sys::Win32::Foundation::{ERROR_OPERATION_ABORTED, SetLastError, WAIT_OBJECT_0};
use windows_sys::Win32::System::Console::{
    CONSOLE_READCONSOLE_CONTROL, ENABLE_LINE_INPUT, INPUT_RECORD, KEY_EVENT, PeekConsoleInputW,
    ReadConsoleInputW, ReadConsoleW, WriteConsoleW,
};
use windows_sys::Win32::System::Threading::WaitForSingleObject;
use zeroize::{Zeroize, Zeroizing};

/// The most units in one call, which is also the longest line that can be typed.
const MAX_UNITS: usize = 8192;

/// Either one ends the input.
const CTRL_D: char = '\x04';
const CTRL_Z: char = '\x1a';

static TYPED: Mutex<ConsoleInput> =
    Mutex::new(ConsoleInput { text: Vec::new(), given: 0, ended: false });

/// The start of a character that the last write ended inside.
static UNFINISHED: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// What was taken from the console, of which `given` bytes have been read.
struct ConsoleInput {
    text: Vec<u8>,
    given: usize,
    /// Whether the end of the input followed it.
    ended: bool,
}

pub(super) fn is_console(file: &File) -> bool {
    winapi_util::console::mode(file).is_ok()
}

pub(super) fn open_keyboard() -> io::Result<File> {
    File::options().read(true).write(true).open("CONIN$")
}

pub(super) fn open_screen() -> io::Result<File> {
    File::options().read(true).write(true).open("CONOUT$")
}

/// Waits for a character to be typed. Keys such as Shift, the mouse and resizing do not count.
pub(super) fn wait_readable(keyboard: &File, limit: Duration) -> io::Result<bool> {
    if !lock(&TYPED).is_exhausted() {
        return Ok(true);
    }
    let handle = keyboard.as_raw_handle();
    let start = Instant::now();
    while let Some(left) = limit.checked_sub(start.elapsed()) {
        // SAFETY: the handle is open.
        if unsafe { WaitForSingleObject(handle, left.as_millis() as u32) } != WAIT_OBJECT_0 {
            break;
        }
        let mut event = INPUT_RECORD::default();
        let mut count = 0;
        // SAFETY: the handle is open, and there is room for the one event that is asked for.
        succeeded(unsafe { PeekConsoleInputW(handle, &mut event, 1, &mut count) })?;
        if count == 0 {
            continue;
        }
        // SAFETY: the union holds only plain numbers, so any of its forms may be read.
        let (key, unit) = unsafe { (event.Event.KeyEvent, event.Event.KeyEvent.uChar.UnicodeChar) };
        if u32::from(event.EventType) == KEY_EVENT && key.bKeyDown != 0 && unit != 0 {
            return Ok(true);
        }
        // SAFETY: as for the peek.
        succeeded(unsafe { ReadConsoleInputW(handle, &mut event, 1, &mut count) })?;
    }
    Ok(false)
}

/// Reads what is typed, up to Ctrl-D or Ctrl-Z.
pub(super) fn read(keyboard: &File, bytes: &mut [u8]) -> io::Result<usize> {
    let mut typed = lock(&TYPED);
    if typed.is_exhausted() {
        typed.refill(keyboard)?;
    }
    let count = io::Read::read(&mut &typed.text[typed.given..], bytes)?;
    typed.given += count;
    if typed.given == typed.text.len() {
        typed.text.zeroize();
        typed.given = 0;
        // The end of input is reported only once, so that a prompt can follow it.
        typed.ended &= count > 0;
    }
    Ok(count)
}

/// Shows text, with U+FFFD in place of what is not UTF-8.
pub(super) fn write(screen: &File, bytes: &[u8]) -> io::Result<usize> {
    let bytes = &bytes[..bytes.len().min(MAX_UNITS)];
    let mut unfinished = lock(&UNFINISHED);
    let joined = Zeroizing::new([&unfinished, bytes].concat());
    unfinished.zeroize();
    let mut units = Zeroizing::new(Vec::with_capacity(joined.len()));
    let mut chunks = joined.utf8_chunks().peekable();
    while let Some(chunk) = chunks.next() {
        units.extend(chunk.valid().encode_utf16());
        match str::from_utf8(chunk.invalid()) {
            Ok(_) => {}
            Err(error) if error.error_len().is_none() && chunks.peek().is_none() => {
                unfinished.extend(chunk.invalid());
            }
            Err(_) => units.push(char::REPLACEMENT_CHARACTER as u16),
        }
    }
    let mut rest = &units[..];
    while !rest.is_empty() {
        let handle = screen.as_raw_handle();
        let len = rest.len() as u32;
        let mut count = 0;
        // SAFETY: the handle is open, and `rest` holds `len` units.
        succeeded(unsafe { WriteConsoleW(handle, rest.as_ptr(), len, &mut count, null()) })?;
        if count == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
        rest = rest.get(count as usize..).unwrap_or_default();
    }
    Ok(bytes.len())
}

impl ConsoleInput {
    fn is_exhausted(&self) -> bool {
        self.text.is_empty() && !self.ended
    }

    fn refill(&mut self, keyboard: &File) -> io::Result<()> {
        let mut units = Zeroizing::new(vec![0; MAX_UNITS + 1]);
        let mut len = read_units(keyboard, &mut units[..MAX_UNITS])?;
        // A character of two units may come in two reads.
        if matches!(units[len - 1], 0xd800..0xdc00) {
            len += read_units(keyboard, &mut units[len..=len])?;
        }
        let edits_lines = winapi_util::console::mode(keyboard)? & ENABLE_LINE_INPUT != 0;
        // With room for all of it, growing leaves no copy behind.
        self.text.reserve(3 * len);
        for character in char::decode_utf16(units[..len].iter().copied()) {
            let character = match character {
                Ok(CTRL_D | CTRL_Z) => {
                    self.ended = true;
                    break;
                }
                // Without line editing, Enter is a carriage return alone.
                Ok('\r') if !edits_lines => '\n',
                Ok(character) => character,
                Err(_) => {
                    self.text.zeroize();
                    return Err(io::Error::other("what was typed is not Unicode"));
                }
            };
            self.text.extend(character.encode_utf8(&mut [0; 4]).bytes());
        }
        Ok(())
    }
}

/// Gives at least one unit.
fn read_units(keyboard: &File, units: &mut [u16]) -> io::Result<usize> {
    let handle = keyboard.as_raw_handle();
    let capacity = units.len() as u32;
    let mut count = 0;
    let without_enter = CONSOLE_READCONSOLE_CONTROL {
        nLength: size_of::<CONSOLE_READCONSOLE_CONTROL>() as u32,
        dwCtrlWakeupMask: 1 << CTRL_D as u32 | 1 << CTRL_Z as u32,
        ..Default::default()
    };
    // SAFETY: the handle is open, and `units` has that much room.
    let returned = unsafe {
        SetLastError(0);
        ReadConsoleW(handle, units.as_mut_ptr().cast(), capacity, &mut count, &without_enter)
    };
    let error = io::Error::last_os_error();
    if returned != 0 && count > 0 {
        return Ok(count as usize);
    }
    // Ctrl-C cuts a read short. If that counted as the end of input, a part would pass for the
    // whole.
    if error.raw_os_error() == Some(ERROR_OPERATION_ABORTED as i32) {
        return Err(io::ErrorKind::Interrupted.into());
    }
    Err(if returned == 0 { error } else { io::Error::other("the console has closed") })
}

fn lock<T>(state: &Mutex<T>) -> MutexGuard<'_, T> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
