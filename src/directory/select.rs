//! Makes a smaller tar stream of some entries of another.

use std::collections::{HashMap, VecDeque};
use std::io::{self, Read};

use super::budget::MetadataBudget;
use super::{Archive, BLOCK_LEN, Content, Entry, encode, name_ends, padding};
use crate::error::Result;
use crate::io::stream::Fuse;

impl<R: Read> Archive<R> {
    /// A tar stream of the entries that `is_selected` accepts, and the directories above them. It is
    /// called for each entry, in order. If the archive can seek, a hard link to an entry that is not
    /// selected becomes that entry.
    pub fn select(self, is_selected: impl FnMut(&Entry) -> bool) -> impl Read {
        Selection::new(self, is_selected)
    }
}

struct Selection<R, F> {
    archive: Archive<R>,
    selects: F,
    /// The directories that were not wanted, until something below them is.
    directories: HashMap<Vec<u8>, Entry>,
    /// Counts `directories`.
    budget: MetadataBudget,
    /// For each entry that was given under a hard link's path: where it starts, and that path.
    renamed: HashMap<u64, Vec<u8>>,
    /// The inverse of `renamed`.
    renamed_starts: HashMap<Vec<u8>, u64>,
    is_marked: bool,
    /// Headers, which the content of the archive's last entry follows.
    pending: VecDeque<u8>,
    /// The zeros that follow that content.
    padding: usize,
    /// The last entry that was wanted.
    last: Option<Entry>,
    ended: bool,
    fuse: Fuse,
}

impl<R: Read, F: FnMut(&Entry) -> bool> Selection<R, F> {
    fn new(mut archive: Archive<R>, selects: F) -> Self {
        archive.remember_entries();
        Self {
            archive,
            selects,
            directories: HashMap::new(),
            budget: MetadataBudget::default(),
            renamed: HashMap::new(),
            renamed_starts: HashMap::new(),
            is_marked: false,
            pending: VecDeque::new(),
            padding: 0,
            last: None,
            ended: false,
            fuse: Fuse::default(),
        }
    }

    fn read_some(&mut self, bytes: &mut [u8]) -> Result<usize> {
        if self.pending.is_empty() && !self.ended && !bytes.is_empty() {
            match self.archive.read_data(bytes)? {
                0 => self.advance()?,
                count => return Ok(count),
            }
        }
        Ok(self.pending.read(bytes)?)
    }

    /// Queues the headers of the next entry that is wanted, or the end marker.
    fn advance(&mut self) -> Result<()> {
        self.pending.resize(self.padding, 0);
        let mut follows_last = true;
        while let Some(entry) = self.next_entry()? {
            let is_implied = self.last.as_ref().is_some_and(|last| {
                (follows_last && entry.marks_as_incomplete(last)) || is_above(&entry, last)
            });
            if (self.selects)(&entry) || is_implied {
                self.archive.check_path()?;
                self.encode_directories_above(&entry)?;
                self.archive.forget(&entry.path);
                let entry = self.follow(entry)?;
                entry.encode(&mut self.pending)?;
                self.padding = padding(entry.data_len());
                self.last = Some(entry);
                return Ok(());
            }
            if entry.is_dir() {
                self.defer_directory(entry)?;
            }
            follows_last = false;
        }
        self.pending.extend([0; 2 * BLOCK_LEN]);
        self.ended = true;
        Ok(())
    }

    /// Passes on what describes the whole archive: its mark, and the directory's own entry.
    fn next_entry(&mut self) -> Result<Option<Entry>> {
        let entry = self.archive.next_entry()?;
        if self.archive.is_preserving() && !self.is_marked {
            encode::mark(&mut self.pending);
            self.is_marked = true;
        }
        if let Some(root) = self.archive.root.take() {
            root.encode(&mut self.pending)?;
        }
        Ok(entry)
    }

    /// Makes a hard link do without an entry that was passed over.
    fn follow(&mut self, entry: Entry) -> Result<Entry> {
        let start = self.archive.start_of_linked(&entry);
        if !entry.links_to_itself()
            && let Some(&replaced) = self.renamed_starts.get(&entry.path)
            && start != Some(replaced)
        {
            // This path gets other content, so no later link may name it for the old content.
            self.renamed_starts.remove(&entry.path);
            self.renamed.remove(&replaced);
        }
        let Some(start) = start else { return Ok(entry) };
        if let Some(path) = self.renamed.get(&start) {
            return Ok(Entry { content: Content::HardLink(path.clone()), ..entry });
        }
        self.renamed.insert(start, entry.path.clone());
        self.renamed_starts.insert(entry.path.clone(), start);
        self.archive.revisit(start, entry)
    }

    /// Keeps a directory that is not selected, in case an entry below it is.
    fn defer_directory(&mut self, directory: Entry) -> Result<()> {
        self.budget.reserve(directory.metadata_len());
        if self.budget.check_limit().is_err() && !self.archive.accepts_any_tar() {
            // mpkc writes depth first, so only the ancestors can have further entries.
            for (_, other) in self.directories.extract_if(|_, other| !is_above(other, &directory)) {
                self.budget.release(other.metadata_len());
            }
        }
        if let Some(replaced) = self.directories.insert(directory.path.clone(), directory) {
            self.budget.release(replaced.metadata_len());
        }
        self.budget.check_limit()
    }

    fn encode_directories_above(&mut self, entry: &Entry) -> Result<()> {
        for end in name_ends(&entry.path) {
            if let Some(directory) = self.directories.remove(&entry.path[..end]) {
                self.budget.release(directory.metadata_len());
                directory.encode(&mut self.pending)?;
            }
        }
        Ok(())
    }
}

/// Some programs put a directory after what is in it.
fn is_above(directory: &Entry, other: &Entry) -> bool {
    matches!(other.path.strip_prefix(&directory.path[..]), Some([b'/', ..]))
}

impl<R: Read, F: FnMut(&Entry) -> bool> Read for Selection<R, F> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.fuse.check()?;
        let result = self.read_some(bytes);
        Ok(self.fuse.note(result)?)
    }
}
