//! Encrypts a file, a stream or a directory.

use std::io::Read;
use std::path::Path;

use super::change_detector::ChangeDetector;
use super::input::Input;
use super::observer::{Meter, Observer};
use super::output::Output;
use super::pack::{PackJob, id_of, refuse_empty_directories};
use super::replacement::check_replacement;
use super::source::{Roots, Source};
use super::transaction::{Summary, Transaction};
use crate::directory::Entry;
use crate::encrypt::Encryptor;
use crate::error::{Context, Error, Result};
use crate::keys::Format;
use crate::notice::Notice;
use crate::refusal::Refusal;

/// Encrypts `source` into `output`, and commits it. If reading fails, no file appears or changes.
///
/// A directory becomes an archive, which never holds the output itself. A new output is committed even
/// if an entry vanished or changed meanwhile, so check [`Summary::is_complete`]. An incomplete
/// result replaces a file only with [`Source::keep_going`], and an empty one only with
/// [`Source::allow_empty`].
pub fn encrypt(encryptor: &Encryptor, source: &Source, output: Output) -> Result<Summary> {
    EncryptPlan::new(source, output, encryptor.format())?
        .execute(encryptor, &mut ())?
        .commit(&mut ())
}

/// The steps of [`encrypt`], for a caller that asks for a passphrase only once nothing is left to refuse.
#[must_use]
pub struct EncryptPlan {
    source: Source,
    /// `None` for a single file.
    packing: Option<PackJob>,
    output: Output,
}

impl EncryptPlan {
    /// Checks that `output` may hold `source` in this `format`.
    pub fn new(source: &Source, output: Output, format: Format) -> Result<Self> {
        let replaced = output.path().and_then(id_of);
        if replaced.is_some()
            && source.roots.paths().into_iter().any(|input| id_of(input) == replaced)
        {
            return Err(Error::refused(&output.name, Refusal::IsInput));
        }
        let mut plan = Self::for_stream(source, output, format)?;
        if !matches!(&source.roots, Roots::One(path) if !path.is_dir()) {
            let (path, id) = (plan.output.path(), plan.output.id());
            plan.packing = Some(PackJob::new(source, path).at(source.name())?.without(id));
            refuse_empty_directories(source, path, id)?;
        }
        Ok(plan)
    }

    /// The same for the input that [`execute_with`](Self::execute_with) will get. Only the options of
    /// `source` count.
    pub fn for_stream(source: &Source, output: Output, format: Format) -> Result<Self> {
        output.check_extension(format)?;
        Ok(Self { source: source.clone(), packing: None, output })
    }

    /// Encrypts the source.
    pub fn execute(
        mut self,
        encryptor: &Encryptor,
        observer: &mut dyn Observer,
    ) -> Result<Transaction> {
        let Some(mut packing) = self.packing.take() else {
            let input = Input::open(self.source.name())?;
            return self.execute_with(input, encryptor, observer);
        };
        let encryptor = encryptor.clone().directory(true);
        let result =
            write_ciphertext(&encryptor, &mut packing.packer, None, &mut self.output, observer);
        let (mut summary, notices) = packing.summarize();
        summary.report(observer, self.source.base(), notices);
        let len = result.at(self.source.name())?;
        self.finish(len, summary)
    }

    /// Encrypts `input` as a single file.
    pub fn execute_with(
        mut self,
        input: Input,
        encryptor: &Encryptor,
        observer: &mut dyn Observer,
    ) -> Result<Transaction> {
        let (name, total) = (input.name.clone(), input.count.total);
        let encryptor = encryptor.clone().directory(false);
        let mut input = ChangeDetector::new(input);
        let len = write_ciphertext(&encryptor, &mut input, total, &mut self.output, observer)
            .at(&name)?;
        let mut summary = Summary { files: 1, ..Summary::default() };
        summary.report(observer, &name, input.notice());
        self.finish(len, summary)
    }

    fn finish(self, content_len: u64, summary: Summary) -> Result<Transaction> {
        if let Some(path) = self.output.path() {
            check_replacement(&self.source, path, content_len == 0, &summary.notices).at(path)?;
        }
        let stored_len = self.output.len;
        Ok(Transaction::new(self.output, Summary { content_len, stored_len, ..summary }))
    }
}

debug_fields!(EncryptPlan, source, output);

impl Source {
    /// Gives `visit` each entry that an archive at `output` would hold, and writes nothing.
    pub fn dry_run(
        &self,
        output: Option<&Path>,
        observer: &mut dyn Observer,
        mut visit: impl FnMut(&Entry) -> Result<()>,
    ) -> Result<Summary> {
        let mut packing = PackJob::new(self, output).at(self.name())?.without(None);
        refuse_empty_directories(self, output, None)?;
        let mut content_len = 0;
        let result = packing.packer.dry_run().try_for_each(|entry| {
            let entry = entry?;
            content_len += entry.size();
            visit(&entry)
        });
        let (mut summary, notices) = packing.summarize();
        summary.report(observer, self.base(), notices);
        result.at(self.name()).map(|()| Summary { content_len, ..summary })
    }
}

/// Encrypts all of `content` into `output`, and returns its length. An error of reading has no path yet.
pub(super) fn write_ciphertext(
    encryptor: &Encryptor,
    content: impl Read + Send,
    total: Option<u64>,
    output: &mut Output,
    observer: &mut dyn Observer,
) -> Result<u64> {
    if encryptor.exceeds_record_limit() {
        observer.notice(&output.name, &Notice::RecordDoesNotFit);
    }
    let mut meter = Meter::new(observer, total);
    encryptor.encrypt(meter.wrap(content), &mut *output).map(drop).writing_to(&output.name)?;
    Ok(meter.len)
}
