//! Undoes what must not outlast the process, on Ctrl-C or Ctrl-Break, or when the console closes.
//!
//! The `ctrlc` crate hands the event to another thread and returns. For a closing console that is
//! too late, since the process ends as soon as the handler returns.
#![allow(unsafe_code)]

use std::io;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use mpkc::files::sys::succeeded;
use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_LOGOFF_EVENT, SetConsoleCtrlHandler,
};

static CLEAN_UP: OnceLock<fn()> = OnceLock::new();
static RESTORE_CONSOLE: OnceLock<fn()> = OnceLock::new();
static IS_DEFERRING: AtomicBool = AtomicBool::new(false);
static IS_SIGNALLED: AtomicBool = AtomicBool::new(false);

/// Has `clean_up` run before such an event ends the process.
pub fn on_fatal_signal(clean_up: fn()) -> io::Result<()> {
    watch(&CLEAN_UP, clean_up)
}

/// There is nothing to look for: the system starts a thread for each event.
pub fn check_signals() {}

pub fn check_sent_signals() {}

/// From now on, Ctrl-C and Ctrl-Break are left to a child, and a closing console waits for
/// `end_if_signalled`. `on_fatal_signal` must have been called.
pub fn defer_signals() -> io::Result<()> {
    IS_DEFERRING.store(true, Ordering::SeqCst);
    Ok(())
}

/// Whether an event is waiting.
pub fn is_signalled() -> bool {
    IS_SIGNALLED.load(Ordering::SeqCst)
}

/// Lets a waiting handler go on.
pub fn end_if_signalled() {
    IS_DEFERRING.store(false, Ordering::SeqCst);
}

pub(super) fn guard_console(restore: fn()) -> io::Result<()> {
    watch(&RESTORE_CONSOLE, restore)
}

fn watch(slot: &OnceLock<fn()>, step: fn()) -> io::Result<()> {
    if slot.set(step).is_err() {
        return Ok(());
    }
    // SAFETY: the handler is a plain function, which lasts as long as the process.
    succeeded(unsafe { SetConsoleCtrlHandler(Some(handle), 1) })
}

extern "system" fn handle(event: u32) -> i32 {
    // Only a service gets this event, and it concerns some other user.
    if event == CTRL_LOGOFF_EVENT {
        return 0;
    }
    while IS_DEFERRING.load(Ordering::SeqCst) {
        if matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT) {
            return 1;
        }
        IS_SIGNALLED.store(true, Ordering::SeqCst);
        std::thread::sleep(Duration::from_millis(10));
    }
    for step in [&RESTORE_CONSOLE, &CLEAN_UP].into_iter().filter_map(OnceLock::get) {
        step();
    }
    // This status tells a calling batch file to stop too.
    std::process::exit(STATUS_CONTROL_C_EXIT)
}
