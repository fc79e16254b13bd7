//! `mpkc man`

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use clap::Args;

use crate::diagnostics::{Exit, Failure, Result};
use crate::sys;
use crate::terminal::{format, log};

#[derive(Args)]
#[command(
    after_help = "Examples:\n  mpkc man encrypt | man -l -\n  mpkc man --dir ~/.local/share/man/man1"
)]
pub struct Man {
    /// The command whose page to print [default: the main page]
    command: Vec<String>,
    /// Write every page into DIRECTORY, replacing older ones
    #[arg(long, value_name = "DIRECTORY", conflicts_with = "command")]
    dir: Option<PathBuf>,
}

impl Man {
    pub fn run(self, root: clap::Command) -> Result {
        let mut root = root.disable_help_subcommand(true);
        root.build();
        if let Some(directory) = &self.dir {
            return write_all(&root, directory).map_err(Failure::writing(directory));
        }
        let mut command = &root;
        for name in &self.command {
            let Some(inner) = command.find_subcommand(name) else {
                return Err(Failure::about(name, Exit::Usage, "there is no such command")
                    .hint("`mpkc --help` lists them"));
            };
            command = inner;
        }
        let mut page = Vec::new();
        let rendered = clap_mangen::Man::new(command.clone()).render(&mut page);
        rendered.map_err(Failure::writing(format::STDOUT))?;
        log::result(page)
    }
}

fn write_all(command: &clap::Command, directory: &Path) -> io::Result<()> {
    fs::create_dir_all(directory)?;
    let page = clap_mangen::Man::new(command.clone());
    let mut file = File::create(directory.join(page.get_filename()))?;
    page.render(&mut file)?;
    sys::close(file)?;
    command.get_subcommands().try_for_each(|inner| write_all(inner, directory))
}
