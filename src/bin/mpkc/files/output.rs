//! Decides where an output goes, from `-o` and the input's name.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::files::{Destination, InUse, Output, OutputOptions};

use super::input::{self, is_stdio};
use crate::diagnostics::{Exit, Failure, Result, for_shell, format};
use crate::options::general;
use crate::sys::{self, FileMetadata, Kind};
use crate::terminal::{Stream, TerminalWriter, warn};

#[derive(Args, Clone)]
pub struct OutputArgs {
    /// Write to PATH. Use - for standard output
    #[arg(short, long, value_name = "PATH")]
    pub output: Option<PathBuf>,

    /// Replace the output if it exists
    #[arg(short, long)]
    pub force: bool,
}

/// Where an output goes if `-o` does not say.
pub enum DefaultOutput {
    Stdout,
    /// A path that follows from the input's.
    Beside(PathBuf),
    /// None follows, for this reason.
    Nowhere(Failure),
}

/// What an output will hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Ciphertext { armored: bool },
    Plaintext,
}

/// The options of any output, with `--no-sync` applied.
pub fn get_options() -> OutputOptions {
    Output::options().sync(!general().no_sync)
}

/// Makes a file appear that no operation of the library has written.
pub fn commit(output: Output) -> Result {
    let name = format::path(output.name());
    output.commit()?.iter().for_each(|notice| warn!("{name}: {notice}"));
    Ok(())
}

pub fn check_stdout(in_use: &InUse) -> Result {
    let Ok(status) = sys::stdout_status() else { return Ok(()) };
    Ok(in_use.check(format::STDOUT.as_ref(), status)?)
}

impl OutputArgs {
    pub fn get_options(&self, in_use: &InUse) -> OutputOptions {
        get_options().replace(self.force).in_use(in_use)
    }

    /// The path of `-o`, if it ends in a slash.
    pub fn get_directory(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| input::ends_in_slash(path))
    }

    /// Refuses one output for several inputs.
    pub fn check_count(&self, inputs: &[PathBuf]) -> Result {
        if inputs.iter().filter(|path| self.output.is_some() || is_stdio(path)).count() > 1 {
            return Err(Failure::new(Exit::Usage, "several inputs cannot share one output")
                .hint("leave out -o, or run mpkc once for each"));
        }
        Ok(())
    }

    /// The same where `-o DIR/` puts each output into a directory under its default name.
    pub fn check_each(
        &self,
        inputs: &[PathBuf],
        get_default: impl Fn(&Path) -> DefaultOutput,
    ) -> Result {
        if self.get_directory().is_none()
            || inputs.len() == 1
            || inputs.iter().any(|path| is_stdio(path))
        {
            let hint =
                "leave out -o to give each file its own, or name their directory as in -o DIR/";
            return self.check_count(inputs).map_err(|failure| failure.hint(hint));
        }
        let mut outputs = HashMap::new();
        for input in inputs {
            if let (_, DefaultOutput::Beside(output)) =
                self.resolve_directory(get_default(input))?
                && let Some(other) = outputs.insert(output, input)
            {
                let message = format!(
                    "its output would have the same name as that of {}",
                    format::path(other)
                );
                return Err(Failure::about(input, Exit::Usage, message)
                    .hint("rename one of them, or use two directories"));
            }
        }
        Ok(())
    }

    /// Turns `-o DIR/` into no `-o`, and a default name that lies in that directory.
    pub fn resolve_directory(&self, default: DefaultOutput) -> Result<(Self, DefaultOutput)> {
        let (Some(directory), DefaultOutput::Beside(path)) = (self.get_directory(), &default)
        else {
            return Ok((self.clone(), default));
        };
        if !directory.is_dir() {
            return Err(Failure::about(
                directory,
                Exit::Io,
                "it names a directory that does not exist",
            )
            .hint("create the directory first, or leave out the slash to name a file"));
        }
        let path = directory.join(path.file_name().unwrap_or_default());
        Ok((Self { output: None, ..self.clone() }, DefaultOutput::Beside(path)))
    }

    /// The destination of an archive's entries, unless the output is a stream.
    pub fn find_destination(&self, default: &DefaultOutput) -> Option<Destination> {
        match (&self.output, default) {
            (Some(path), _) if !is_stream(path) => Some(Destination::Directory(path.clone())),
            (None, DefaultOutput::Beside(path)) => Some(Destination::NewDirectory(path.clone())),
            _ => None,
        }
    }

    /// Opens the output for bytes.
    pub fn open(&self, default: DefaultOutput, content: Content, in_use: &InUse) -> Result<Output> {
        let options = self.get_options(in_use).private(content == Content::Plaintext);
        let open_stdout = || sys::stdout().map_err(Failure::writing(format::STDOUT));
        let path = match (&self.output, default) {
            (Some(path), _) if is_stdio(path) || names_stdout(path) => {
                return open_stream(format::STDOUT.as_ref(), open_stdout()?, content, &options);
            }
            (Some(path), _) if is_stream(path) => {
                return self.open_device(path, content, in_use, &options);
            }
            (Some(path), _) => path.clone(),
            (None, DefaultOutput::Beside(path)) => path,
            (None, DefaultOutput::Nowhere(failure)) => return Err(failure),
            // Without `-o -`, a terminal gets only text.
            (None, DefaultOutput::Stdout)
                if content == Content::Plaintext && io::stdout().is_terminal() =>
            {
                return Ok(Output::from_writer(
                    format::STDOUT,
                    TerminalWriter::new(Stream(open_stdout()?)),
                ));
            }
            (None, DefaultOutput::Stdout) => {
                return open_stream(format::STDOUT.as_ref(), open_stdout()?, content, &options);
            }
        };
        if input::ends_in_slash(&path) || path.is_dir() {
            let hint = if input::ends_in_slash(&path) {
                format!("name a file with -o, as in -o {}", for_shell(path.join("NAME")))
            } else {
                "name a file with -o, or end a directory's name with a slash to put the output into it".into()
            };
            return Err(Failure::about(path, Exit::Io, "it names a directory").hint(hint));
        }
        Ok(options.create(path)?)
    }

    fn open_device(
        &self,
        path: &Path,
        content: Content,
        in_use: &InUse,
        options: &OutputOptions,
    ) -> Result<Output> {
        if let Ok(status) = sys::status_at(path) {
            in_use.check(path, status)?;
            if status.kind == Kind::Block && !self.force {
                return Err(Failure::about(path, Exit::Io, "it is a block device")
                    .hint("check that it is the right device: --force overwrites what is on it"));
            }
        }
        open_stream(path, sys::open_stream(path).map_err(Failure::writing(path))?, content, options)
    }

    /// For `encrypt dir | upload`, where the pipe gets nothing.
    pub fn warn_of_unused_stdout(&self, inputs: &[PathBuf], output: &Path) {
        if inputs.len() > 1 || self.output.is_some() || output == format::STDOUT || general().quiet
        {
            return;
        }
        // Both streams in one file or pipe are a log.
        if sys::stdout_status().is_ok_and(|stdout| {
            matches!(stdout.kind, Kind::Pipe | Kind::File) && !sys::is_stderr(stdout)
        }) {
            warn!(
                "the result went to {}, and standard output got nothing. To send it there, use -o -",
                format::path(output)
            );
        }
    }
}

fn open_stream(
    name: &Path,
    file: File,
    content: Content,
    options: &OutputOptions,
) -> Result<Output> {
    // A terminal changes line ends, as under `docker -t` and `ssh -t`, which corrupts binary ciphertext.
    if content == (Content::Ciphertext { armored: false }) && file.is_terminal() {
        return Err(Failure::about(
            name,
            Exit::Usage,
            "binary ciphertext is not written to a terminal",
        )
        .hint(
            "write a file with -o FILE, or text with --armor. With docker or ssh, leave out -t",
        ));
    }
    if matches!(sys::status(&file).map_err(Failure::writing(name))?.kind, Kind::File | Kind::Block)
    {
        return Ok(options.open(name, file)?);
    }
    sys::widen_pipe(&file);
    Ok(Output::from_writer(name, Stream(file)))
}

/// Whether this is a stream or a device, which is written to and never created or replaced.
fn is_stream(path: &Path) -> bool {
    is_stdio(path)
        || sys::is_descriptor(path)
        || sys::status_at(path)
            .is_ok_and(|status| !matches!(status.kind, Kind::File | Kind::Directory))
}

fn names_stdout(path: &Path) -> bool {
    let is_same =
        |stdout: FileMetadata| sys::status_at(path).is_ok_and(|status| status.id == stdout.id);
    sys::is_descriptor(path) && sys::stdout_status().is_ok_and(is_same)
}
