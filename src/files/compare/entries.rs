//! Compares each entry of an archive with the one that has its path on the disk.

use std::collections::{BTreeMap, HashSet};
use std::fs::{File, Metadata};
use std::io;

use super::bytes::Body;
use super::difference::{Aspect, DifferenceKind};
use super::listing::{Listing, Node, State};
use super::metadata::MetadataCheck;
use crate::directory::{Batch, Content, Entry, open_inside, split};
use crate::error::Result;
use crate::io::pipeline::Threads;
use crate::secret::Buffer;
use crate::sys::{self, Dir, Inode, InodeId, Kind, SpecialFile, Stat};

pub struct Entries {
    pub listing: Listing,
    /// What differs, by path. A later copy of an entry takes the place of an earlier one.
    pub differences: BTreeMap<Vec<u8>, DifferenceKind>,
    metadata: MetadataCheck,
    /// The files with several names that the archive has stored with their content.
    linked: HashSet<InodeId>,
    batch: Batch,
    data: Data,
    buffer: Buffer,
}

/// Where the data of the last entry goes.
#[derive(Default)]
enum Data {
    #[default]
    Nowhere,
    Batch,
    File(Entry, io::Result<Body>),
}

impl Entries {
    pub fn new(listing: Listing, is_preserving: bool) -> Self {
        let metadata = MetadataCheck::new(is_preserving);
        let (differences, linked, batch, data, buffer) = Default::default();
        Self { listing, differences, metadata, linked, batch, data, buffer }
    }

    /// Starts an entry, whose path counts from the root of the source. Call `end_file` first.
    pub fn begin(&mut self, entry: Entry) -> Result<()> {
        // Both need the result for an earlier entry.
        let is_hard_link = matches!(entry.content, Content::HardLink(_));
        if self.batch.is_full() || is_hard_link || self.listing.is_matched(&entry.path) {
            self.flush()?;
        }
        let node = match self.listing.take(&entry.path) {
            Some(node) if node.state == State::Omitted => return Ok(()),
            Some(node) => node,
            None if self.listing.omits(&entry.path, entry.is_dir()) => return Ok(()),
            None => return self.settle(entry.path, Err(io::ErrorKind::NotFound.into())),
        };
        // A tar file need not have entries for the directories above a file.
        self.listing.match_ancestors(&entry.path);
        if !entry.is_file() || node.kind != Kind::File {
            let aspects = self.compare_other(&entry, node);
            return self.settle(entry.path, aspects);
        }
        // An input that is named by itself has no directory to be opened in.
        if Batch::takes(&entry) && !self.listing.source.roots.is_input(&entry.path()) {
            self.batch.add(entry);
            self.data = Data::Batch;
        } else {
            let opened = self.listing.walk.file(&entry.path).and_then(|file| file.open());
            let body = opened.and_then(|opened| open_body(opened, &entry, &self.metadata));
            self.data = Data::File(entry, body);
            self.take_data(&[]);
        }
        Ok(())
    }

    pub fn take_data(&mut self, data: &[u8]) {
        match &mut self.data {
            Data::Nowhere => {}
            Data::Batch => self.batch.write(data),
            Data::File(entry, result) => {
                if let Ok(body) = result
                    && let Err(cause) = body.compare(entry, data, &mut self.buffer)
                {
                    *result = Err(cause);
                }
            }
        }
    }

    /// Finishes every entry so far. The small files are compared side by side.
    pub fn flush(&mut self) -> Result<()> {
        self.end_file()?;
        let compare = |directory: io::Result<&Dir>, entry: &Entry, data: &[u8]| {
            let opened = open_inside(directory?, split(&entry.path).1)?;
            let mut body = open_body(opened, entry, &self.metadata)?;
            body.compare(entry, data, &mut Buffer::default())?;
            Ok((body.aspects, body.shared_id))
        };
        let threads = Threads(self.listing.source.threads);
        let open = |path: &[u8]| self.listing.walk.dir(path).cloned();
        for (entry, result) in self.batch.run(threads, open, compare) {
            let aspects = result.map(|(aspects, id)| self.with_hard_link(aspects, id));
            self.settle(entry.path, aspects)?;
        }
        Ok(())
    }

    /// Writing the backup into this directory has changed the directory's time.
    pub fn ignore_mtime(&mut self, directory: &[u8]) {
        if self.differences.get(directory) == Some(&DifferenceKind::Changed(vec![Aspect::Time])) {
            self.differences.remove(directory);
        }
    }

    pub fn end_file(&mut self) -> Result<()> {
        let Data::File(entry, result) = std::mem::take(&mut self.data) else { return Ok(()) };
        let aspects = result.map(|body| self.with_hard_link(body.aspects, body.shared_id));
        self.settle(entry.path, aspects)
    }

    fn settle(&mut self, path: Vec<u8>, aspects: io::Result<Vec<Aspect>>) -> Result<()> {
        match aspects {
            Ok(aspects) if aspects.is_empty() => self.differences.remove(&path),
            Ok(aspects) => self.differences.insert(path, DifferenceKind::Changed(aspects)),
            Err(cause) if sys::has_vanished(&cause) => {
                self.differences.insert(path, DifferenceKind::OnlyInBackup)
            }
            Err(cause) => return self.listing.cannot_read(&path, cause),
        };
        Ok(())
    }

    /// For all but a regular file that is one on the disk too.
    fn compare_other(&mut self, entry: &Entry, node: Node) -> io::Result<Vec<Aspect>> {
        let (walk, (directory, name)) = (&mut self.listing.walk, split(&entry.path));
        let inode = match (&entry.content, node.kind) {
            (Content::HardLink(other), _) => return self.compare_hard_link(&entry.path, other),
            (Content::Other(_), _) => {
                return Err(io::Error::other("mpkc cannot read its stored copy"));
            }
            (Content::Directory, Kind::Directory) if node.is_entered => {
                Inode::Dir(walk.dir(&entry.path)?)
            }
            (Content::Directory, Kind::Directory)
            | (Content::Link(_), Kind::Link)
            | (Content::SpecialFile(_), Kind::Other) => Inode::Named(walk.dir(directory)?, name),
            _ => return Ok(vec![Aspect::Type]),
        };
        let stat = inode.stat()?;
        let first = match (&entry.content, inode) {
            (Content::Link(target), Inode::Named(dir, _)) if *target != dir.read_link(name)? => {
                Some(Aspect::Target)
            }
            (Content::SpecialFile(stored), _) => match (*stored, stat.special) {
                _ if Some(*stored) == stat.special => None,
                (SpecialFile::CharDevice(_), Some(SpecialFile::CharDevice(_)))
                | (SpecialFile::BlockDevice(_), Some(SpecialFile::BlockDevice(_))) => {
                    Some(Aspect::Device)
                }
                _ => return Ok(vec![Aspect::Type]),
            },
            _ => None,
        };
        Ok(first.into_iter().chain(self.metadata.compare(entry, inode, stat)?).collect())
    }

    /// If both names are still one file, the second has changed in whatever way the first has.
    fn compare_hard_link(&mut self, path: &[u8], other: &[u8]) -> io::Result<Vec<Aspect>> {
        let is_left_out = match self.listing.node(other) {
            Some(node) => node.state == State::Omitted,
            None => self.listing.omits(other, false),
        };
        if is_left_out {
            return Err(io::Error::other("its content is stored under a name that is left out"));
        }
        let listing = &mut self.listing;
        let id = listing.stat(path)?.shared_id;
        if id.is_none() || !listing.is_matched(other) || id != listing.stat(other)?.shared_id {
            return Ok(vec![Aspect::HardLink]);
        }
        match self.differences.get(other) {
            Some(DifferenceKind::Changed(aspects)) => Ok(aspects.clone()),
            _ => Ok(Vec::new()),
        }
    }

    /// A preserving archive stores the content of a file with several names only once.
    fn with_hard_link(&mut self, mut aspects: Vec<Aspect>, id: Option<InodeId>) -> Vec<Aspect> {
        if self.metadata.stores_all && id.is_some_and(|id| !self.linked.insert(id)) {
            aspects.push(Aspect::HardLink);
        }
        aspects
    }
}

/// Compares all of a regular file but its bytes.
fn open_body(opened: (File, Metadata), entry: &Entry, check: &MetadataCheck) -> io::Result<Body> {
    let (file, metadata) = opened;
    let stat = Stat::of(&metadata);
    let mut aspects = check.compare(entry, Inode::File(&file), stat)?;
    if metadata.len() != entry.size() {
        aspects.splice(..0, [Aspect::Content, Aspect::Size]);
    }
    Ok(Body { file, position: 0, aspects, shared_id: stat.shared_id })
}
