//! Checks, times and weighs commands, and prints a row for them.

use std::cell::RefCell;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{env, fs, io};

/// The table's last columns. `floor` is `cat`, `cp`, or whatever else a row's title names.
const PEERS: [&str; 5] = ["floor", "age", "rage", "gpg", "restic"];

/// Where commands run, and which peers there are.
pub struct Bench {
    pub directory: PathBuf,
    disk: PathBuf,
    path: OsString,
    found: Vec<&'static str>,
    pub results: RefCell<Vec<Measured>>,
}

/// The figures of one row.
pub struct Measured {
    pub title: String,
    /// Each tool's median time in seconds, mpkc's first.
    times: Vec<(&'static str, f64)>,
    /// mpkc's peak memory in MiB.
    peak: Option<f64>,
}

/// One tool's way to do a row's work.
pub struct Entry {
    pub tool: &'static str,
    /// A command line, with `@` before the process whose memory counts.
    pub run: String,
    /// What to append to that line so that it prints the original data.
    pub check: String,
}

/// One piece of work.
pub struct Row<'a> {
    pub title: String,
    pub entries: Vec<Entry>,
    /// A command that prints what each check must print.
    pub expected: &'a str,
    /// Run, untimed, after each command.
    pub reset: &'a str,
    pub rounds: usize,
}

impl Bench {
    pub fn new(mpkc: &Path, directory: &Path, disk: &Path) -> Self {
        let rest = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths(
            mpkc.parent().map(Path::to_owned).into_iter().chain(env::split_paths(&rest)),
        );
        let mut bench = Self {
            directory: directory.into(),
            disk: disk.into(),
            path: path.unwrap_or(rest),
            found: vec!["floor"],
            results: RefCell::default(),
        };
        for tool in ["mpkc", "age", "rage", "gpg", "restic", "zstd", "par2", "strace", "time"] {
            let ask = if tool == "restic" { "version" } else { "--version" };
            match bench.command(&format!("{tool} {ask}")).output() {
                Ok(output) if output.status.success() => {
                    println!(
                        "{tool}: {}",
                        String::from_utf8_lossy(&output.stdout).lines().next().unwrap_or_default()
                    );
                    bench.found.push(tool);
                }
                _ => println!("{tool}: not found, so its figures are left out"),
            }
        }
        bench
    }

    pub fn has(&self, tool: &str) -> bool {
        self.found.contains(&tool)
    }

    pub fn shell(&self, line: &str) -> io::Result<()> {
        self.time(line)?;
        Ok(())
    }

    /// Checks each entry, which also warms it up, then times them in rotating order.
    pub fn run(&self, mut row: Row) -> io::Result<()> {
        row.entries.retain(|entry| self.has(entry.tool));
        let (expected, mut peaks) = (self.hash(row.expected)?, Vec::new());
        for entry in &row.entries {
            let weigh = if self.has("time") { "env time -f %M -o peak " } else { "" };
            let line = entry.run.replace('@', weigh) + &entry.check;
            if self.hash(&line)? != expected {
                return Err(io::Error::other(format!("this does not give the data back: {line}")));
            }
            let peak = fs::read_to_string(self.directory.join("peak")).ok();
            peaks.push(peak.and_then(|kib| kib.trim().parse::<f64>().ok()).map(|kib| kib / 1024.0));
            self.shell(row.reset)?;
        }
        let mut times = vec![Vec::new(); row.entries.len()];
        for round in 0..row.rounds {
            for index in (0..times.len()).map(|place| (place + round) % row.entries.len()) {
                times[index].push(self.time(&row.entries[index].run.replace('@', ""))?);
                self.shell(row.reset)?;
            }
        }
        times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
        let medians: Vec<f64> = times.iter().map(|times| times[times.len() / 2]).collect();
        let times = row.entries.iter().map(|entry| entry.tool).zip(medians).collect();
        let measured = Measured { title: row.title, times, peak: peaks[0] };
        measured.print();
        self.results.borrow_mut().push(measured);
        Ok(())
    }

    /// Runs a line with no output, and gives the seconds that it took.
    fn time(&self, line: &str) -> io::Result<f64> {
        let mut command = self.command(line);
        let start = Instant::now();
        succeeded(line, command.stdout(Stdio::null()).status()?)?;
        Ok(start.elapsed().as_secs_f64())
    }

    fn hash(&self, line: &str) -> io::Result<blake3::Hash> {
        let mut child = self.command(line).stdout(Stdio::piped()).spawn()?;
        let mut hasher = blake3::Hasher::new();
        hasher.update_reader(child.stdout.take().expect("it is piped"))?;
        succeeded(line, child.wait()?).map(|()| hasher.finalize())
    }

    /// A plain line is started with no shell, whose own start would blur a small file's time.
    fn command(&self, line: &str) -> Command {
        let needs_shell = line.contains(['|', '&', ';', '>', '<', '*', '$', '\'']);
        let words =
            if needs_shell { vec!["sh", "-c", line] } else { line.split_whitespace().collect() };
        // Given only a name, Rust would fork and then search, which blurs it too.
        let mut places = env::split_paths(&self.path).map(|directory| directory.join(words[0]));
        let mut command =
            Command::new(places.find(|path| path.is_file()).unwrap_or(words[0].into()));
        command.args(&words[1..]).current_dir(&self.directory).stdin(Stdio::null());
        // Cargo sets this, and it makes every program search for its libraries.
        command.env_remove("LD_LIBRARY_PATH");
        command
            .env("PATH", &self.path)
            .env("GNUPGHOME", self.directory.join("gnupg"))
            .env("RESTIC_PASSWORD", "bench")
            .env("BENCH", env::current_exe().unwrap_or_default())
            .env("DISK", &self.disk);
        command
    }
}

impl Measured {
    pub fn time(&self, tool: &str) -> Option<f64> {
        self.times.iter().find(|(name, _)| *name == tool).map(|(_, time)| *time)
    }

    fn print(&self) {
        let ours = self.times[0].1;
        let ratio =
            |tool| self.time(tool).map_or(String::new(), |time| format!("{:.2}", time / ours));
        let peak = self.peak.map_or(String::new(), |peak| format!("{peak:.0}"));
        println!(
            "| {} | {} | {peak} | {} |",
            self.title,
            milliseconds(ours),
            PEERS.map(ratio).join(" | ")
        );
    }
}

pub fn print_heading() {
    println!("\nmpkc's median time and peak memory; for a peer, its time over mpkc's.\n");
    println!(
        "| Work | ms | MiB | {} |\n|---|{}",
        PEERS.join(" | "),
        "--:|".repeat(PEERS.len() + 2)
    );
}

pub fn milliseconds(seconds: f64) -> String {
    format!("{:.*}", usize::from(seconds < 0.01), seconds * 1000.0)
}

fn succeeded(line: &str, status: std::process::ExitStatus) -> io::Result<()> {
    if !status.success() {
        return Err(io::Error::other(format!("{status}: {line}")));
    }
    Ok(())
}
