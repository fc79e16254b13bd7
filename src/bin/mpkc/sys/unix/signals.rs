//! Undoes what must not outlast the process, before a signal ends it.

use std::io;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use signal_hook::consts::*;
use signal_hook::iterator::Signals;
use signal_hook::{flag, low_level};

use super::flavour;

/// The fatal signals that can safely be caught. After the others, such as SIGSEGV, no code can be
/// trusted to run.
const FATAL: [i32; 13] = [
    SIGHUP, SIGINT, SIGQUIT, SIGTRAP, SIGABRT, SIGUSR1, SIGUSR2, SIGALRM, SIGTERM, SIGXCPU,
    SIGVTALRM, SIGPROF, SIGSYS,
];

static CLEAN_UP: OnceLock<fn()> = OnceLock::new();
static TERMINAL: OnceLock<TerminalGuard> = OnceLock::new();
/// The signals that have arrived. The thread that watches them keeps the lock.
static ARRIVED: OnceLock<Mutex<Signals>> = OnceLock::new();
static HAS_THREAD: OnceLock<bool> = OnceLock::new();

static IS_DEFERRING: AtomicBool = AtomicBool::new(false);
/// The last fatal signal from the keyboard, and the last other one, or 0. The handler itself sets
/// them, so they do not lag behind a signal as the watching thread does.
static LAST_SIGNALS: LazyLock<[Arc<AtomicUsize>; 2]> = LazyLock::new(Default::default);

/// What to do on a signal while the terminal's modes are changed.
pub(super) struct TerminalGuard {
    /// After a suspension.
    pub(super) resume: fn(),
    /// Before the end.
    pub(super) restore: fn(),
}

/// Has `clean_up` run before a signal ends the process.
pub fn on_fatal_signal(clean_up: fn()) -> io::Result<()> {
    CLEAN_UP.get_or_init(|| clean_up);
    watch()
}

/// Ends the process if a fatal signal has arrived, so that no further step completes an output. The
/// caller must hold no lock that cleaning up takes.
pub fn check_signals() {
    // Where the system refused a thread, nothing else handles SIGCONT.
    if HAS_THREAD.get() == Some(&false)
        && let Some(arrived) = ARRIVED.get()
        && let Ok(mut arrived) = arrived.try_lock()
    {
        arrived.pending().for_each(handle);
    }
    for signal in LAST_SIGNALS.iter().map(|last| last.load(Ordering::SeqCst)) {
        if signal != 0 {
            handle(signal as i32);
        }
    }
}

/// Like [`check_signals`], but first waits until each signal that was sent has been delivered. A
/// child may act on a signal to the process group before this process has been scheduled.
pub fn check_sent_signals() {
    while flavour::has_undelivered_signal() {
        std::thread::yield_now();
    }
    check_signals();
}

/// From now on, Ctrl-C and Ctrl-\ are left to a child, and other signals wait for `end_if_signalled`.
pub fn defer_signals() -> io::Result<()> {
    IS_DEFERRING.store(true, Ordering::SeqCst);
    watch()
}

/// Whether a signal is waiting.
pub fn is_signalled() -> bool {
    check_signals();
    LAST_SIGNALS[1].load(Ordering::SeqCst) != 0
}

pub fn end_if_signalled() {
    LAST_SIGNALS[0].store(0, Ordering::SeqCst);
    IS_DEFERRING.store(false, Ordering::SeqCst);
    check_signals();
}

pub(super) fn guard_terminal(guard: TerminalGuard) -> io::Result<()> {
    TERMINAL.get_or_init(|| guard);
    watch()
}

/// Starts watching. Only a run with something to undo pays for it.
pub(super) fn watch() -> io::Result<()> {
    if ARRIVED.get().is_some() {
        return Ok(());
    }
    let ignored = flavour::ignored_signals().unwrap_or_else(ask_shell_what_is_ignored);
    let signals = Signals::new([SIGCONT])?;
    for signal in FATAL.into_iter().chain(flavour::more_fatal_signals()) {
        if ignored >> (signal - 1) & 1 == 0 {
            // A C library or an emulator may keep a real-time signal for itself.
            let last = &LAST_SIGNALS[usize::from(signal != SIGINT && signal != SIGQUIT)];
            let _ = flag::register_usize(signal, last.clone(), signal as usize)
                .and_then(|_| signals.add_signal(signal));
        }
    }
    let arrived = ARRIVED.get_or_init(|| Mutex::new(signals));
    let wait = || arrived.lock().unwrap_or_else(PoisonError::into_inner).forever().for_each(handle);
    HAS_THREAD.get_or_init(|| std::thread::Builder::new().spawn(wait).is_ok());
    Ok(())
}

/// No safe call tells whether `nohup` or a shell's `&` has set a signal to be ignored. But a child
/// inherits that, and a shell cannot trap such a signal. With no shell, all are watched.
fn ask_shell_what_is_ignored() -> u64 {
    let script = "for n in 1 2 3; do got=; trap got=1 $n; kill -$n $$; [ $got ] || echo $n; done";
    let mut shell = Command::new("/bin/sh");
    let Ok(answer) = shell.args(["-c", script]).env_clear().stdin(Stdio::null()).output() else {
        return 0;
    };
    let ignored = answer.stdout.iter().filter(|byte| matches!(byte, b'1'..=b'3'));
    ignored.map(|digit| 1 << (digit - b'1')).sum()
}

fn handle(signal: i32) {
    if signal == SIGCONT {
        if let Some(terminal) = TERMINAL.get() {
            (terminal.resume)();
        }
        return;
    }
    if IS_DEFERRING.load(Ordering::SeqCst) {
        return;
    }
    if let Some(terminal) = TERMINAL.get() {
        (terminal.restore)();
    }
    if let Some(clean_up) = CLEAN_UP.get() {
        clean_up();
    }
    // Ending by the signal itself tells a calling shell to stop too. Process 1 cannot end that way.
    if !rustix::process::getpid().is_init() {
        let _ = low_level::emulate_default_handler(signal);
    }
    low_level::exit(128 + signal);
}
