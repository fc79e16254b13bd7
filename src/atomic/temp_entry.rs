//! Work that needs a name: a `.mpkc-*.partial`, removed on any exit that the program sees.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use crate::secret::random;
use crate::sys::Dir;

/// The temporary entries that exist. Whoever changes one holds this lock, so that cleaning up after a signal
/// never races with the work.
static LIVE: Mutex<Vec<Entry>> = Mutex::new(Vec::new());
static TERMINATING_SIGNALS: AtomicBool = AtomicBool::new(false);
static HOOKS: OnceLock<Hooks> = OnceLock::new();

/// Callbacks by which the command cleans up partial outputs. Without them, the library leaves
/// signals to the program.
pub struct Hooks {
    /// Is called before each temporary entry is made, so that only a run with one watches for signals.
    pub watch_signals: fn() -> io::Result<()>,
    /// Is called between steps, for a process that could not start a thread to watch.
    pub check_signals: fn(),
    /// Is told the name of a temporary entry that could not be removed, and why.
    pub not_removed: fn(&str, &io::Error),
}

/// A file or directory under a hidden name, which is removed on drop.
pub struct TempEntry(Entry);

/// A name in a directory, which is held open in case its own path changes.
#[derive(Clone)]
struct Entry {
    parent: Arc<Dir>,
    name: String,
    /// The temporary directory itself, or `None` for a file.
    directory: Option<Arc<Dir>>,
}

/// A directory that only its owner can enter. It is removed on drop, with all that is in it.
pub struct PrivateDirectory {
    /// Where it is. The path is absolute.
    pub path: PathBuf,
    directory: Arc<Dir>,
    _partial: TempEntry,
}

/// A writer into a temporary entry. The clean-up after a signal waits for each write to end.
pub struct GuardedWriter<W>(pub W);

/// Removes every unfinished output of this process. Call it from the thread that handles a fatal
/// signal, and then end the process: from here on, any work that needs a hidden name waits for ever.
pub fn remove_unfinished() {
    TERMINATING_SIGNALS.store(true, Ordering::SeqCst);
    let live = LIVE.lock().unwrap_or_else(PoisonError::into_inner);
    live.iter().for_each(Entry::remove);
    // The lock stays taken, so nothing is made between now and the end.
    std::mem::forget(live);
}

/// Sets the hooks, unless that has been done.
pub fn set_hooks(hooks: Hooks) {
    HOOKS.get_or_init(|| hooks);
}

/// Runs a step that changes a temporary entry. The clean-up after a signal waits for it to end.
pub fn guarded<T>(step: impl FnOnce() -> T) -> T {
    let _held = hold();
    step()
}

pub(crate) fn check_signals() {
    if let Some(hooks) = HOOKS.get() {
        (hooks.check_signals)();
    }
}

impl TempEntry {
    /// Has `create` make a file under a fresh name in `parent`.
    pub(crate) fn create<T>(
        parent: &Arc<Dir>,
        create: impl FnOnce(&Dir, &[u8]) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        Self::register(parent, |entry| create(parent, entry.name.as_bytes()))
    }

    /// Creates a private directory under a fresh name in `parent`, and returns its descriptor.
    pub(crate) fn create_dir(parent: &Arc<Dir>) -> io::Result<(Self, Arc<Dir>)> {
        Self::register(parent, |entry| {
            let directory = Arc::new(parent.create_private_dir(entry.name.as_bytes())?);
            entry.directory = Some(directory.clone());
            Ok(directory)
        })
    }

    fn register<T>(
        parent: &Arc<Dir>,
        create: impl FnOnce(&mut Entry) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        if let Some(hooks) = HOOKS.get() {
            (hooks.watch_signals)()?;
        }
        let name = format!(".mpkc-{:016x}.partial", u64::from_be_bytes(*random()?));
        let mut entry = Entry { parent: parent.clone(), name, directory: None };
        let mut live = hold();
        let created = create(&mut entry)?;
        live.push(entry.clone());
        Ok((Self(entry), created))
    }

    pub(crate) fn name(&self) -> &str {
        &self.0.name
    }

    /// Gives the temporary entry its real name with `rename`, which is `Dir::rename` or `Dir::rename_new`.
    pub(crate) fn publish(
        self,
        name: &[u8],
        rename: fn(&Dir, &[u8], &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut live = hold();
        if let Some(directory) = &self.0.directory {
            self.0.parent.check_same_dir(self.name().as_bytes(), directory)?;
        }
        rename(&self.0.parent, self.name().as_bytes(), name)?;
        live.retain(|entry| entry.name != self.0.name);
        Ok(())
    }
}

impl Drop for TempEntry {
    fn drop(&mut self) {
        hold().extract_if(.., |entry| entry.name == self.0.name).for_each(|entry| entry.remove());
    }
}

impl Entry {
    fn remove(&self) {
        let result = match &self.directory {
            Some(directory) => self.parent.remove_private_dir(self.name.as_bytes(), directory),
            None => self.parent.remove_tree(self.name.as_bytes()),
        };
        if let Err(error) = result
            && error.kind() != io::ErrorKind::NotFound
            && let Some(hooks) = HOOKS.get()
        {
            (hooks.not_removed)(&self.name, &error);
        }
    }
}

impl PrivateDirectory {
    /// Makes one under a hidden name in the directory at `parent_path`.
    pub fn create(parent_path: &Path) -> io::Result<Self> {
        let (partial, directory) = TempEntry::create_dir(&Arc::new(Dir::hold(parent_path)?))?;
        let path = std::path::absolute(parent_path.join(partial.name()))?;
        Ok(Self { path, directory, _partial: partial })
    }

    /// Makes a private file in it.
    pub fn create_file(&self, name: &OsStr) -> io::Result<File> {
        self.directory.create_private_file(name.as_encoded_bytes())
    }
}

impl<W: Write> Write for GuardedWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        guarded(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Holds off the cleaning up. Once that has begun, it waits for the process to end.
fn hold() -> MutexGuard<'static, Vec<Entry>> {
    check_signals();
    while TERMINATING_SIGNALS.load(Ordering::SeqCst) {
        std::thread::park();
    }
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}
