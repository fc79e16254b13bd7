//! `mpkc paper exchange --trials`

use mpkc::paper;
use serde_json::{Value, json};

use crate::diagnostics::{About, Result};
use crate::options::general;
use crate::terminal::Progress;

/// The result of a run, for people and for programs.
pub struct Report {
    pub text: String,
    pub json: Value,
}

/// Runs the trials.
pub fn run(size: usize, seed: u64, count: u64) -> Result<Report> {
    let mut progress = Progress::trials(count);
    let statistics =
        paper::trials(size, seed, count, general().threads(), |so_far| progress.set(so_far.trials));
    let statistics = statistics.about("--size")?;

    let line = |label: &str, part: u64| {
        format!("{label:<32}{part:>10}  {:>7.3}%\n", 100.0 * part as f64 / count as f64)
    };
    let mut text = format!("{:<32}{count:>10}\n", "Exchanges");
    text += &line("Alice and Bob disagree", statistics.disagreed);
    text += &line("Eve gets Alice's exact secret", statistics.eve_succeeded);
    if statistics.overflowed + statistics.failed > 0 {
        text += &line("Unscaled powers overflow", statistics.overflowed);
        text += &line("No result at all", statistics.failed);
    }
    let json = json!({
        "trials": statistics.trials,
        "disagreed": statistics.disagreed,
        "eve_succeeded": statistics.eve_succeeded,
        "overflowed": statistics.overflowed,
        "failed": statistics.failed,
    });
    Ok(Report { text, json })
}
