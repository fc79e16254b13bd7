//! Authenticates all of a file, and compares its content with the disk.

use std::io::{self, Write};
use std::path::Path;

use super::compare::{ArchiveComparison, Aspect, Difference, DifferenceKind, FileComparison};
use super::encrypted_file::{UnlockedFile, has_tar_name};
use super::input::Input;
use super::observer::Observer;
use super::source::Source;
use super::transaction::Summary;
use crate::directory::Unpacker;
use crate::error::{Context, Error, Result};
use crate::notice::Notice;

/// Content that is shorter could be the start of a tar header by chance.
const TAR_HEADER_LEN: u64 = 512;

impl UnlockedFile {
    /// Authenticates all of the content and, if that is a tar stream, checks that it would restore.
    pub fn verify(mut self, observer: &mut dyn Observer) -> Result<Summary> {
        let is_directory = self.reader.info().directory;
        let is_archive = is_directory || has_tar_name(self.name());
        let mut summary = Summary::default();
        let (content_len, notices) = self.read(observer, &mut summary, |file, observer| {
            let unpacker = Unpacker::dry_run().any_tar(!is_directory).keep_going(true);
            let mut check = TarCheck { unpacker, is_archive };
            let len = file.copy_to(&mut check, observer)?;
            let notices = match check.unpacker.finish() {
                Ok(report) => report
                    .notices
                    .into_iter()
                    .filter(|notice| is_archive || notice.is_loss())
                    .collect(),
                Err(error) if is_archive => return Err(error),
                Err(_) if len < TAR_HEADER_LEN => Vec::new(),
                Err(error) => vec![Notice::InvalidTar(error.to_string())],
            };
            Ok((len, notices))
        })?;
        summary.report(observer, self.name(), notices);
        Ok(Summary { content_len, ..summary })
    }

    /// Authenticates all of the content, and gives `visit` a difference if it is not that of `input`.
    pub fn compare_file(
        mut self,
        input: Input,
        observer: &mut dyn Observer,
        visit: impl FnOnce(Vec<Difference>) -> Result<()>,
    ) -> Result<Summary> {
        let path = input.name.clone();
        let (mut comparison, mut summary) = (FileComparison::new(input), Summary::default());
        summary.content_len = self.read(observer, &mut summary, |file, observer| {
            file.copy_to(&mut comparison, observer)
        })?;
        if !comparison.finish().at(&path)? {
            visit(vec![Difference { path, how: DifferenceKind::Changed(vec![Aspect::Content]) }])?;
        }
        Ok(summary)
    }

    /// The same for an archive. `visit` gets the differences, many at a time. A notice that
    /// [is a loss](Notice::is_loss) names an entry that could not be compared.
    pub fn compare_archive(
        mut self,
        source: &Source,
        observer: &mut dyn Observer,
        mut visit: impl FnMut(Vec<Difference>) -> Result<()> + Send,
    ) -> Result<Summary> {
        let mut summary = Summary::default();
        let (content_len, notices) = self.read(observer, &mut summary, |file, observer| {
            let is_foreign = !file.reader.info().directory;
            let mut comparison =
                ArchiveComparison::new(source.clone(), is_foreign, |differences| {
                    Ok(visit(differences)?)
                });
            let backup = file.origin.status.map(|status| status.id);
            let result = file
                .copy_to(&mut comparison, observer)
                .and_then(|len| Ok((len, comparison.finish(backup)?)));
            result.map_err(|error| attribute_to_source(error, source.name()))
        })?;
        summary.report(observer, source.base(), notices);
        Ok(Summary { content_len, ..summary })
    }
}

fn attribute_to_source(error: Error, source: &Path) -> Error {
    if matches!(error, Error::Entry { .. }) { error.with_path(source) } else { error }
}

/// Reads content as a tar stream.
struct TarCheck {
    unpacker: Unpacker,
    /// Whether the file's header or name says that it is one. If not, an error does not stop the reading.
    is_archive: bool,
}

impl Write for TarCheck {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.unpacker.write(bytes) {
            // The unpacker keeps the error for `finish`.
            Err(_) if !self.is_archive => Ok(bytes.len()),
            written => written,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
