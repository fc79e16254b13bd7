//! The progress bar, for work that takes long enough to need one.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::log;

const DELAY: Duration = Duration::from_millis(500);

/// Counts work, and shows it on a terminal. The bar is cleared on drop.
#[derive(Default)]
pub struct Progress {
    total: Option<u64>,
    template: &'static str,
    is_hidden: bool,
    /// Set by the first count, so that time at a prompt is left out.
    start: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn bytes(total: Option<u64>) -> Self {
        let template = match total {
            Some(_) => "{wide_bar} {bytes} of {total_bytes}, {bytes_per_sec}, {eta} left",
            None => "{spinner} {bytes}, {bytes_per_sec}, {elapsed}",
        };
        Self { total, template, is_hidden: !log::is_terminal(), ..Self::default() }
    }

    pub fn trials(total: u64) -> Self {
        let template = "{wide_bar} {human_pos} of {human_len} trials, {eta} left";
        Self { template, ..Self::bytes(Some(total)) }
    }

    pub fn set(&mut self, done: u64) {
        if let Some(bar) = &self.bar {
            bar.set_position(done);
        } else if !self.is_hidden && self.start.get_or_insert_with(Instant::now).elapsed() >= DELAY
        {
            let style =
                ProgressStyle::with_template(self.template).expect("the templates are valid");
            let bar = self.total.map_or_else(ProgressBar::no_length, ProgressBar::new);
            let bar = bar.with_style(style).with_elapsed(DELAY).with_position(done);
            bar.tick();
            // Otherwise the work done before the bar appeared would inflate the speed.
            bar.reset_eta();
            self.bar = Some(bar);
        }
    }
}
