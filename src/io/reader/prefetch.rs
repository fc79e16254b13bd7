//! Opens units ahead of a caller that reads a little of each and seeks on, as a listing does.
//!
//! The caller's thread fetches them, so the source need not be `Send`. An error stays in its unit,
//! and counts only if that unit is really read.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use super::unit::{After, Opener, Unit, UnitSource};
use crate::io::pipeline::Stop;

pub(super) struct Prefetch<O: Opener> {
    /// The maximum number of units that are under way. It is zero until the first seek.
    pub(super) depth: usize,
    /// How many units have been wanted in a row. A caller that jumps far starts no thread.
    sequential_count: usize,
    queue: VecDeque<Queued<O::Detail>>,
}

struct Queued<Detail> {
    span: Range<u64>,
    is_final: bool,
    slot: Arc<Mutex<Slot<Detail>>>,
}

/// Whichever thread comes first opens the unit, so the read goes on even if no thread can start.
struct Slot<Detail> {
    unit: Unit<Detail>,
    is_open: bool,
}

impl<O: Opener> Prefetch<O> {
    pub(super) fn new() -> Self {
        Self { depth: 0, sequential_count: 0, queue: VecDeque::new() }
    }

    /// The next unit, opened, if it has been fetched.
    pub(super) fn take(&mut self, opener: &O) -> Option<Unit<O::Detail>> {
        let slot = self.queue.pop_front()?.slot;
        Some(with_opened(&slot, opener, std::mem::take))
    }

    /// Follows a seek from the unit with the span `from`. Says whether the next unit holds `position`.
    pub(super) fn skip_to(&mut self, from: Range<u64>, position: u64) -> bool {
        while self.queue.pop_front_if(|next| !next.span.contains(&position)).is_some() {}
        let is_near = (from.end..from.end + (from.end - from.start)).contains(&position);
        if self.queue.is_empty() && !is_near {
            self.sequential_count = 0;
        }
        !self.queue.is_empty()
    }

    /// Starts on the units that follow `open`. The first of them reuses the memory of `spare`.
    pub(super) fn follow(
        &mut self,
        open: &Unit<O::Detail>,
        mut spare: Unit<O::Detail>,
        source: &mut impl UnitSource<O>,
        opener: &Arc<O>,
    ) {
        self.sequential_count += 1;
        while self.sequential_count > 2 && self.queue.len() < self.depth {
            let (start, is_final) = match self.queue.back() {
                Some(last) => (last.span.end, last.is_final),
                None => (open.span.end, open.is_final(u64::MAX)),
            };
            if is_final {
                return;
            }
            let mut unit = std::mem::take(&mut spare);
            let fetched = source.fetch(start..u64::MAX, &mut unit, &Stop::default());
            let is_open = fetched.is_err();
            if let Err(error) = fetched {
                unit = Unit { span: start..start, after: After::Failed(error), ..Unit::default() };
            }
            let (span, is_final) = (unit.span.clone(), unit.is_final(u64::MAX));
            let slot = Arc::new(Mutex::new(Slot { unit, is_open }));
            self.queue.push_back(Queued { span, is_final, slot: slot.clone() });
            let opener = opener.clone();
            let _ = thread::Builder::new().spawn(move || with_opened(&slot, &*opener, |_| ()));
        }
    }
}

fn with_opened<O: Opener, T>(
    slot: &Mutex<Slot<O::Detail>>,
    opener: &O,
    then: impl FnOnce(&mut Unit<O::Detail>) -> T,
) -> T {
    let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
    if !std::mem::replace(&mut slot.is_open, true) {
        opener.open(&mut slot.unit);
    }
    then(&mut slot.unit)
}
