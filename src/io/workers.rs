//! Threads that work ahead of a caller, between its calls.
//!
//! The [parallel loop](super::pipeline) cannot do that, since its threads end when it returns.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

type Job = Box<dyn FnOnce() + Send>;

/// Does jobs side by side, and gives their results in order. Dropping it waits for its threads.
pub(crate) struct Workers<T> {
    results: VecDeque<Receiver<T>>,
    /// Closing this ends the threads.
    jobs: Option<Sender<Job>>,
    waiting: Arc<Mutex<Receiver<Job>>>,
    threads: Vec<JoinHandle<()>>,
}

impl<T: Send + 'static> Workers<T> {
    pub(crate) fn new() -> Self {
        let (jobs, waiting) = channel();
        let waiting = Arc::new(Mutex::new(waiting));
        Self { results: VecDeque::new(), jobs: Some(jobs), waiting, threads: Vec::new() }
    }

    /// The number of results that have not been taken.
    pub(crate) fn pending(&self) -> usize {
        self.results.len()
    }

    /// Starts a job, and another thread if there are fewer than `get_max_threads`. With no thread,
    /// the caller does the job now.
    pub(crate) fn start(
        &mut self,
        get_max_threads: usize,
        job: impl FnOnce() -> T + Send + 'static,
    ) {
        if self.threads.len() < get_max_threads {
            let waiting = self.waiting.clone();
            let next = move || waiting.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
            let work = || std::iter::from_fn(next).for_each(|job| job());
            self.threads.extend(thread::Builder::new().spawn(work).ok());
        }
        let (done, result) = sync_channel(1);
        self.results.push_back(result);
        let job = move || drop(done.send(job()));
        match &self.jobs {
            Some(jobs) if !self.threads.is_empty() => drop(jobs.send(Box::new(job))),
            _ => job(),
        }
    }

    /// Waits for the result of the oldest job, if there is one.
    pub(crate) fn take(&mut self) -> Option<T> {
        Some(self.results.pop_front()?.recv().expect("only a panic ends a job with no result"))
    }
}

impl<T> Drop for Workers<T> {
    fn drop(&mut self) {
        self.jobs = None;
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
