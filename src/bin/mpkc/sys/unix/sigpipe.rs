//! Passes on to a command whether mpkc was started with SIGPIPE ignored.
//!
//! Rust's runtime ignores SIGPIPE before `main`, and resets it for each command. No crate offers a
//! safe way to query the disposition before that.
#![allow(unsafe_code)]

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{mem, ptr};

static WAS_IGNORED: AtomicBool = AtomicBool::new(false);

// SAFETY: the loader calls each function in this section once, before `main`.
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
#[used]
static CONSTRUCTOR: extern "C" fn() = record_disposition;

extern "C" fn record_disposition() {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    let handler = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(libc::SIGPIPE, ptr::null(), &mut action);
        action.sa_sigaction
    };
    WAS_IGNORED.store(handler == libc::SIG_IGN, Ordering::Relaxed);
}

/// Makes `command` start with the disposition that mpkc started with.
pub(super) fn forward(command: &mut Command) {
    if WAS_IGNORED.load(Ordering::Relaxed) {
        // SAFETY: `signal` is async-signal-safe, and installs no handler here.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGPIPE, libc::SIG_IGN);
                Ok(())
            });
        }
    }
}
