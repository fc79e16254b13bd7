//! Saves the intact parts of a damaged file to an output or a directory.

use std::io::{self, Write};

use super::marks::MarkScanner;
use super::{RestorePlan, Target};
use crate::atomic::guarded;
use crate::directory::ArchiveSalvager;
use crate::error::{Context, Error, Result};
use crate::files::encrypted_file::EncryptedFile;
use crate::files::observer::{Meter, Observer};
use crate::files::replacement::refuse_incomplete;
use crate::files::transaction::{Staged, StagedDirectory, Summary, Transaction};
use crate::keys::{Format, KeyProvider};
use crate::notice::Notice;
use crate::refusal::Refusal;
use crate::salvage::Salvaged;

impl RestorePlan {
    /// In place of [`execute`](Self::execute): saves all that can still be authenticated, as
    /// [`Decryptor::salvage`](crate::Decryptor::salvage) does. Lost bytes become zeros, and the notices
    /// name them. An incomplete result replaces no file.
    pub fn salvage(
        self,
        keys: &mut dyn KeyProvider,
        observer: &mut dyn Observer,
    ) -> Result<Transaction> {
        let Self { options, file: EncryptedFile { origin, decryptor }, target } = self;
        let (name, info) = (&origin.name, decryptor.info());
        if !origin.can_seek || options.has_selection() || options.range.is_some() {
            return Err(Error::refused(name, Refusal::NotSalvageable));
        } else if info.format == Format::Age {
            return Err(Error::NotInAge("salvage")).at(name);
        }
        let key = decryptor.find_key(keys).at(name)?;
        let damage_log = decryptor.damage_log();
        let mut meter = Meter::following(observer, &origin.count);

        let result = match target {
            Target::Output(mut output) => {
                let mut marks = MarkScanner::new(io::sink());
                let result = decryptor.salvage(&key, |offset, bytes| {
                    marks.write_all(bytes).map_err(Error::writing)?;
                    output
                        .pad_to(offset)
                        .and_then(|()| meter.wrap(&mut output).write_all(bytes))
                        .map_err(Error::writing)
                });
                let result = result.and_then(|salvaged| {
                    output
                        .pad_to(salvaged.content_len.unwrap_or(0))
                        .map_err(Error::writing)
                        .map(|()| salvaged)
                });
                result.writing_to(&output.name).map(|salvaged| {
                    (salvaged, name.clone(), marks.finish(), Staged::Output(output))
                })
            }
            Target::Directory(tree_destination) => {
                let save = || {
                    let tree = tree_destination.open(!options.unpacking.output.no_sync)?;
                    let mut archive_salvager = ArchiveSalvager::new(tree.unpacker()?);
                    let salvaged = decryptor.salvage(&key, |offset, bytes| {
                        meter.add(bytes.len())?;
                        guarded(|| archive_salvager.write_at(offset, bytes))
                    })?;
                    let mut report = guarded(|| archive_salvager.finish(salvaged.content_len))?;
                    if report.entries == 0 && !salvaged.is_complete() {
                        return Err(Error::NothingSaved);
                    }
                    if options.unpacking.no_preserve {
                        report.accept_metadata_loss();
                    }
                    // The usual notice would lead to a restore, which fails on a damaged file.
                    let notices =
                        report.notices.iter().chain(&report.marked).cloned().map(|notice| {
                            match notice {
                                Notice::NotRestored(counts) => Notice::NotSalvaged(counts),
                                notice => notice,
                            }
                        });
                    let (path, notices) = (tree_destination.path().to_owned(), notices.collect());
                    let staged = StagedDirectory {
                        path: path.clone(),
                        report,
                        publish: Box::new(|_| tree.commit()),
                    };
                    Ok((salvaged, path, notices, Staged::Directory(staged)))
                };
                save().restoring_to(tree_destination.path())
            }
        };

        let mut summary = Summary::default();
        summary.report(observer, name, Notice::about_container(info, &damage_log));
        summary.report(
            observer,
            name,
            damage_log.other_file().map(|sign| Notice::MixedFiles(sign.to_string())),
        );
        let (salvaged, base, notices, staged) = result.at(name)?;
        summary.report(observer, &base, notices);
        summary.report(observer, name, describe_losses(&salvaged));
        // The signer wrote these bytes, but perhaps not as entries of this directory.
        if !summary.notices.iter().any(|notice| matches!(notice, Notice::Unplaced(_))) {
            summary.report(observer, name, salvaged.signer.map(Notice::Signed));
        }
        match &staged {
            Staged::Output(output) if let Some(path) = output.path() => {
                refuse_incomplete(path, &summary.notices).at(path)?
            }
            Staged::Directory(directory) => summary.entries = directory.report.entries,
            _ => {}
        }
        Ok(Transaction { staged, summary: Summary { content_len: salvaged.saved, ..summary } })
    }
}

fn describe_losses(salvaged: &Salvaged) -> Vec<Notice> {
    let mut notices: Vec<_> = salvaged.lost.iter().cloned().map(Notice::LostRange).collect();
    notices.extend(salvaged.trailing_bytes.clone().map(Notice::TrailingBytes));
    if salvaged.content_len.is_none() {
        let lost_len: u64 = salvaged.lost.iter().map(|range| range.end - range.start).sum();
        notices.push(Notice::LostEnd(salvaged.saved + lost_len));
    }
    notices
}
