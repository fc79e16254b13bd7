//! Walks down from a directory with at most a few of them open, however deep the tree.

use std::io;
use std::sync::Arc;

use crate::directory::{name_ends, split};
use crate::sys::Dir;

const MAX_OPEN: usize = 16;

/// A root, and the way to the directory below it that was last entered.
pub(crate) struct Cursor {
    root: Arc<Dir>,
    path: Vec<u8>,
    /// Some directories on that way: more of them near its end, and fewer further up.
    open: Vec<Step>,
}

struct Step {
    /// Where its name ends in the path.
    end: usize,
    dir: Arc<Dir>,
}

impl Cursor {
    pub(crate) fn new(root: Dir) -> Self {
        Self { root: Arc::new(root), path: Vec::new(), open: Vec::new() }
    }

    /// Opens the directory at `path`, through no link.
    pub(crate) fn enter(&mut self, path: &[u8]) -> io::Result<&Arc<Dir>> {
        let is_on_the_way = |step: &Step| {
            matches!(path.strip_prefix(&self.path[..step.end]), Some([] | [b'/', ..]))
        };
        while self.open.last().is_some_and(|step| !is_on_the_way(step)) {
            self.open.pop();
        }
        let reached = self.open.last().map_or(0, |step| step.end);
        if reached < path.len() {
            path.clone_into(&mut self.path);
            for end in name_ends(path).filter(|&end| end > reached) {
                let dir = self.last().child(split(&path[..end]).1)?;
                if self.open.len() == MAX_OPEN {
                    self.close_one(end);
                }
                self.open.push(Step { end, dir: Arc::new(dir) });
            }
        }
        Ok(self.last())
    }

    /// Closes the directory that leaves the smallest gap for its distance from `end`. If the oldest
    /// were closed, climbing out of a deep tree would start from the root again and again.
    fn close_one(&mut self, end: usize) {
        let cost = |&index: &usize| {
            let above = index.checked_sub(1).map_or(0, |above| self.open[above].end);
            ((self.open[index + 1].end - above) << 10) / (end - self.open[index].end)
        };
        self.open.remove((0..MAX_OPEN - 1).min_by_key(cost).unwrap_or(0));
    }

    fn last(&self) -> &Arc<Dir> {
        self.open.last().map_or(&self.root, |step| &step.dir)
    }
}
