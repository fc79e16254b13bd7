//! The one parallel loop: jobs are filled in order, worked on side by side, and drained in order.
//!
//! No thread has a fixed role. Each drains if it can, else fills a job and works on it, so data
//! tends to stay in one core's cache, and a slow sink is never left waiting.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use super::stream::read_with;

/// About as long as the slowest stage takes for one batch.
const WATCH_TIME: Duration = Duration::from_micros(200);

/// Address space for each thread of one pool. glibc reserves a 64 MiB arena for a thread, and
/// 128 MiB while it aligns it. Three pools can run at once, and the job needs the remainder.
#[cfg(not(target_family = "wasm"))]
const ADDRESS_SPACE_PER_THREAD: u64 = 512 << 20;
/// The same for writable memory: the stacks and the buffers.
#[cfg(not(target_family = "wasm"))]
const DATA_LEN_PER_THREAD: u64 = 64 << 20;
/// Free descriptors for each file thread. This includes the reserve for the caller's cursors.
#[cfg(not(target_family = "wasm"))]
const DESCRIPTORS_PER_THREAD: u64 = 32;

/// How many threads may work: one for each core, unless the caller chose.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Threads(pub(crate) usize);

impl Threads {
    pub(crate) fn count(self) -> usize {
        limit_by_memory(match self.0 {
            0 => thread::available_parallelism().map_or(1, usize::from),
            count => count,
        })
    }

    /// For work that mostly waits for files, and so gains from more threads than there are cores.
    /// The count fits the memory limits and the descriptors that are free now.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn for_files(self, default_count: usize) -> usize {
        let count = limit_by_memory(if self.0 == 0 { default_count } else { self.0 });
        if count <= 1 {
            return 1;
        }
        let max_count = crate::sys::count_free_descriptors() / DESCRIPTORS_PER_THREAD;
        count.min(max_count.clamp(1, 256) as usize)
    }
}

/// Lowers `thread_count` to what the memory limits allow, since a failed allocation aborts.
#[cfg(not(target_family = "wasm"))]
fn limit_by_memory(thread_count: usize) -> usize {
    let (address_space, data_len) = crate::sys::get_memory_limits();
    let max_count = (address_space / ADDRESS_SPACE_PER_THREAD).min(data_len / DATA_LEN_PER_THREAD);
    (thread_count as u64).min(max_count.max(1)) as usize
}

#[cfg(target_family = "wasm")]
fn limit_by_memory(thread_count: usize) -> usize {
    thread_count
}

/// Set once the run has ended, so that a read which is still waiting can give up.
#[derive(Default)]
pub(crate) struct Stop(AtomicBool);

impl Stop {
    /// Wraps an input so that, once the run has ended, an interrupted read is not tried again.
    pub(crate) fn guard<'a>(&'a self, input: &'a mut impl Read) -> impl Read + 'a {
        read_with(|bytes| {
            if self.is_set() {
                return Err(io::Error::other("the run has ended"));
            }
            input.read(bytes)
        })
    }

    fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Runs jobs on at most `max` threads, until `fill` says that no more follow or a stage fails.
///
/// The error returned is the first in job order. Jobs are reused, and there are at most two more
/// of them than threads. The caller's thread takes part, and a single job starts no other.
pub(crate) fn run<Job: Default + Send, E: Send>(
    threads: Threads,
    max: usize,
    mut fill: impl FnMut(&mut Job, &Stop) -> Result<bool, E> + Send,
    work: impl Fn(&mut Job) -> Result<(), E> + Sync,
    mut drain: impl FnMut(&mut Job) -> Result<(), E> + Send,
) -> Result<(), E> {
    let pipeline = Pipeline {
        state: Mutex::new(State {
            fill: Some(&mut fill),
            drain: Some(&mut drain),
            spare: Vec::new(),
            worked: BTreeMap::new(),
            filled: 0,
            drained: 0,
            total: None,
            threads: 1,
            has_watcher: false,
            sleeping: 0,
            result: Ok(()),
        }),
        changed: Condvar::new(),
        watching: AtomicBool::new(false),
        stop: Stop::default(),
        work: &work,
        threads,
        max,
    };
    thread::scope(|scope| pipeline.take_part(scope));
    pipeline.state.into_inner().unwrap_or_else(PoisonError::into_inner).result
}

/// Applies `work` to each item on all cores, and hands the outputs to `collect` in order, until
/// that breaks off.
pub(crate) fn map<Item: Send, Output: Send, Break: Send>(
    threads: Threads,
    items: impl Iterator<Item = Item> + Send,
    work: impl Fn(Item) -> Output + Sync,
    mut collect: impl FnMut(Output) -> ControlFlow<Break> + Send,
) -> ControlFlow<Break> {
    let mut items = items.peekable();
    let fill = |(item, _): &mut (Option<Item>, Option<Output>), _: &Stop| {
        *item = items.next();
        Ok(items.peek().is_some())
    };
    let work = |(item, output): &mut (Option<Item>, Option<Output>)| {
        *output = item.take().map(&work);
        Ok(())
    };
    let drain = |(_, output): &mut (_, Option<Output>)| match output.take().map(&mut collect) {
        Some(ControlFlow::Break(value)) => Err(value),
        _ => Ok(()),
    };
    match run(threads, 256, fill, work, drain) {
        Ok(()) => ControlFlow::Continue(()),
        Err(value) => ControlFlow::Break(value),
    }
}

/// Applies `work` to each item, and gives the outputs in any order. So no thread waits for another,
/// which suits many short jobs. The caller's thread is one of the `threads`.
#[cfg(not(target_family = "wasm"))]
pub(crate) fn unordered<Item, Output: Send>(
    threads: usize,
    items: impl Iterator<Item = Item> + Send,
    work: impl Fn(Item) -> Output + Sync,
) -> Vec<Output> {
    let items = Mutex::new(items.fuse());
    let next = || items.lock().unwrap_or_else(PoisonError::into_inner).next();
    let take_part = || std::iter::from_fn(next).map(&work).collect::<Vec<_>>();
    thread::scope(|scope| {
        let start = |_| thread::Builder::new().spawn_scoped(scope, take_part).ok();
        let others: Vec<_> = (1..threads).map_while(start).collect();
        let mut outputs = take_part();
        for other in others {
            outputs.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        outputs
    })
}

/// Runs `background` on its own thread while the caller runs `foreground`, so `foreground` need not
/// be `Send`. With one thread, it runs one after the other.
pub(crate) fn beside<T>(
    threads: Threads,
    background: impl FnOnce() + Send,
    foreground: impl FnOnce() -> T,
) -> T {
    let background = Mutex::new(Some(background));
    let run_once = || {
        let taken = background.lock().unwrap_or_else(PoisonError::into_inner).take();
        taken.map(|background| background())
    };
    thread::scope(|scope| {
        if threads.count() > 1 {
            // Where the system refuses the thread, the caller does its work below.
            let _ = thread::Builder::new().spawn_scoped(scope, run_once);
        }
        let result = foreground();
        run_once();
        result
    })
}

type Fill<'a, Job, E> = &'a mut (dyn FnMut(&mut Job, &Stop) -> Result<bool, E> + Send);
type Drain<'a, Job, E> = &'a mut (dyn FnMut(&mut Job) -> Result<(), E> + Send);
type Locked<'a, 'b, Job, E> = MutexGuard<'a, State<'b, Job, E>>;

struct Pipeline<'a, Job, E> {
    state: Mutex<State<'a, Job, E>>,
    changed: Condvar,
    /// Set while a thread spins instead of sleeping. Any change of state clears it.
    watching: AtomicBool,
    stop: Stop,
    work: &'a (dyn Fn(&mut Job) -> Result<(), E> + Sync),
    threads: Threads,
    max: usize,
}

struct State<'a, Job, E> {
    /// A thread takes a stage out while it runs it, which keeps the others away.
    fill: Option<Fill<'a, Job, E>>,
    drain: Option<Drain<'a, Job, E>>,
    spare: Vec<Job>,
    worked: BTreeMap<u64, Result<Job, E>>,
    filled: u64,
    drained: u64,
    /// Known once the last job is filled.
    total: Option<u64>,
    threads: usize,
    has_watcher: bool,
    sleeping: usize,
    result: Result<(), E>,
}

impl<'a, Job: Default + Send, E: Send> Pipeline<'a, Job, E> {
    fn take_part<'s>(&'s self, scope: &'s Scope<'s, '_>) {
        // The other threads must be released even if the caller's reader or writer panics.
        let _leave = OnDrop(|| {
            self.stop.0.store(true, Ordering::Relaxed);
            let _state = self.lock();
            self.watching.store(false, Ordering::Relaxed);
            self.changed.notify_all();
        });
        let mut state = self.lock();
        while !self.stop.is_set() && state.result.is_ok() && state.total != Some(state.drained) {
            let capacity = state.filled - state.drained < state.threads as u64 + 2;
            if state.worked.contains_key(&state.drained)
                && let Some(drain) = state.drain.take()
            {
                state = self.drain(state, drain);
            } else if capacity && let Some(fill) = state.fill.take() {
                state = self.fill(state, fill, scope);
            } else {
                state = self.wait(state);
            }
        }
    }

    /// Fills one job and works on it. If more follow the first, starts the other threads.
    fn fill<'s>(
        &'s self,
        mut state: Locked<'s, 'a, Job, E>,
        fill: Fill<'a, Job, E>,
        scope: &'s Scope<'s, '_>,
    ) -> Locked<'s, 'a, Job, E> {
        let index = state.filled;
        let mut job = state.spare.pop().unwrap_or_default();
        state.filled += 1;
        drop(state);
        let more = fill(&mut job, &self.stop);

        let mut state = self.lock();
        if let Ok(true) = more {
            state.fill = Some(fill);
            self.wake(&state);
            if index == 0 {
                // If the system refuses a thread, the existing threads do the work.
                let start = || thread::Builder::new().spawn_scoped(scope, || self.take_part(scope));
                let selected = self.threads.count().min(self.max);
                state.threads += (1..selected).take_while(|_| start().is_ok()).count();
            }
        } else {
            state.total = Some(index + 1);
        }
        drop(state);
        let worked = more.and_then(|_| (self.work)(&mut job)).map(|()| job);

        let mut state = self.lock();
        state.worked.insert(index, worked);
        state
    }

    /// Drains jobs for as long as the next one is ready.
    fn drain<'s>(
        &'s self,
        mut state: Locked<'s, 'a, Job, E>,
        drain: Drain<'a, Job, E>,
    ) -> Locked<'s, 'a, Job, E> {
        while state.result.is_ok() {
            let next = state.drained;
            let Some(worked) = state.worked.remove(&next) else { break };
            drop(state);
            let drained = worked.and_then(|mut job| drain(&mut job).map(|()| job));
            state = self.lock();
            state.result = drained.map(|job| state.spare.push(job));
            state.drained += 1;
            self.wake(&state);
        }
        state.drain = Some(drain);
        state
    }

    fn lock(&self) -> Locked<'_, 'a, Job, E> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a change of state, and may return early. One thread spins briefly first, since
    /// sleeping and waking take longer than a batch does.
    fn wait<'s>(&'s self, mut state: Locked<'s, 'a, Job, E>) -> Locked<'s, 'a, Job, E> {
        if !std::mem::replace(&mut state.has_watcher, true) {
            self.watching.store(true, Ordering::Relaxed);
            drop(state);
            let start = Instant::now();
            while self.watching.load(Ordering::Relaxed) && start.elapsed() < WATCH_TIME {
                thread::yield_now();
            }
            state = self.lock();
            state.has_watcher = false;
            if !self.watching.swap(false, Ordering::Relaxed) {
                return state;
            }
        }
        state.sleeping += 1;
        state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        state.sleeping -= 1;
        state
    }

    /// Wakes one more thread. Progress never depends on that, since the caller keeps working too.
    fn wake(&self, state: &State<'a, Job, E>) {
        if !self.watching.swap(false, Ordering::Relaxed) && state.sleeping > 0 {
            self.changed.notify_one();
        }
    }
}

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    /// Numbers `count` jobs, and returns the result, the jobs drained and the threads that worked.
    fn numbered(threads: usize, count: u32, bad: [u32; 3]) -> (Result<(), u32>, Vec<u32>, usize) {
        let (mut next, mut drained, seen) = (0, Vec::new(), Mutex::new(HashSet::new()));
        let check = |stage: usize, job: u32| if job == bad[stage] { Err(job) } else { Ok(()) };
        let result = run(
            Threads(threads),
            usize::MAX,
            |job: &mut u32, _| {
                (*job, next) = (next, next + 1);
                check(0, *job).map(|()| next < count)
            },
            |job| {
                seen.lock().unwrap().insert(thread::current().id());
                thread::sleep(Duration::from_micros(u64::from(*job * 37 % 5) * 100));
                check(1, *job)
            },
            |job| check(2, *job).map(|()| drained.push(*job)),
        );
        (result, drained, seen.into_inner().unwrap().len())
    }

    #[test]
    fn jobs_drain_in_order_within_the_thread_cap() {
        for threads in [1, 2, 8] {
            let (result, drained, used) = numbered(threads, 300, [u32::MAX; 3]);
            assert_eq!((result, drained), (Ok(()), (0..300).collect()));
            assert!(used <= threads && (used > 1) == (threads > 1), "{used} of {threads}");
        }
    }

    #[test]
    fn the_first_failure_in_job_order_wins() {
        for threads in [1, 2, 8] {
            for bad in [[20, 21, 22], [22, 20, 21], [21, 22, 20]] {
                let (result, drained, _) = numbered(threads, 100, bad);
                assert_eq!((result, drained), (Err(20), (0..20).collect()));
            }
        }
    }

    #[test]
    fn unordered_work_meets_each_item_once() {
        for threads in [0, 1, 8] {
            let mut doubled = unordered(threads, 0..300, |item| 2 * item);
            doubled.sort_unstable();
            assert_eq!(doubled, (0..600).step_by(2).collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_panic_in_a_stage_reaches_the_caller() {
        let outcome = std::panic::catch_unwind(|| {
            let fill = |_: &mut u8, _: &Stop| Ok::<_, ()>(true);
            run(Threads(4), 4, fill, |_| Ok(()), |_| panic!("a broken writer"))
        });
        assert!(outcome.is_err());
    }
}
