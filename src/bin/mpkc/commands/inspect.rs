//! `mpkc inspect`

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;
use mpkc::{Decryptor, DetectedFormat, Error, Format, Info, KeyFile, Needs, Notice, PublicKeyFile};
use serde_json::{Value, json};

use super::batch;
use crate::config::names;
use crate::diagnostics::{About, Exit, Failure, Result};
use crate::files::{Recorder, input};
use crate::sys;
use crate::terminal::{format, log};

/// More than the library reads in its search for a shard, before it knows that a file is not
/// encrypted.
const RECORD_LEN: usize = 9 << 20;

/// More than the longest key file, so that the parser's own limit is reached first.
const MAX_KEY_FILE_LEN: usize = 17 << 20;

#[derive(Args)]
#[command(after_help = "\
Examples:
  mpkc inspect report.pdf.mpkc
  mpkc inspect --json team.pub")]
pub struct Inspect {
    /// The files to describe. With no FILE, mpkc reads standard input
    #[arg(value_name = "FILE", default_value = "-", hide_default_value = true)]
    files: Vec<PathBuf>,
    /// Write one line of JSON for each file
    #[arg(long)]
    json: bool,
}

/// What is said of one file, to people and to programs.
struct Description {
    text: String,
    json: Value,
}

impl Inspect {
    pub fn run(mut self) -> Result {
        self.files = sys::expand_wildcards(self.files);
        batch::run_each(&self.files, |path| {
            let Description { text, mut json } = describe(path)?;
            json["file"] = path.to_string_lossy().into();
            let text = format!("{}: {text}", input::name(path));
            log::result(if self.json { format!("{json}\n") } else { text })?;
            Ok(None)
        })
    }
}

fn describe(path: &Path) -> Result<Description> {
    let input = input::open(path)?;
    let (name, size) = (input::name(path), input.expected_len());
    let mut recorder = Recorder::new(input, RECORD_LEN);
    match Decryptor::seeking(&mut recorder) {
        Ok(file) if file.info().format == Format::Mpkc => Ok(describe_message(file.info(), size)),
        Ok(file) => Ok(describe_age(file.info(), &file.age_stanza_types(), size)),
        Err(Error::NotEncrypted(DetectedFormat::MpkcKey)) => {
            let mut text = Recorder::new(recorder.again(), MAX_KEY_FILE_LEN);
            let file = match KeyFile::read(&mut text) {
                Ok(file) if !file.identities().is_empty() => file,
                Err(error @ Error::Read(_)) => return Err(Failure::of(&name, error)),
                // Public keys are read exactly as `--to` reads them.
                _ => {
                    let file = PublicKeyFile::read(text.record()).about(&name)?;
                    KeyFile::public(file.keys())
                }
            };
            Ok(describe_keys(&file))
        }
        Err(
            error @ Error::NotEncrypted(
                DetectedFormat::Age | DetectedFormat::Ssh | DetectedFormat::Unknown,
            ),
        ) => {
            let is_key_like = !matches!(error, Error::NotEncrypted(DetectedFormat::Unknown));
            let file = match PublicKeyFile::read(recorder.again()) {
                Err(key_error @ (Error::BadKeyLine { .. } | Error::AmbiguousKeys))
                    if is_key_like =>
                {
                    return Err(Failure::of(&name, key_error).with_exit(Exit::Format));
                }
                read => read.map_err(|_| Failure::of(&name, error))?,
            };
            Ok(describe_age_keys(&file))
        }
        Err(error) => Err(Failure::of(&name, error)),
    }
}

fn describe_message(info: Info, size: Option<u64>) -> Description {
    let recipients = format::count(info.recipients, "recipient");
    let mut argon2 = None;
    let (protection, opens) = match (info.needs, info.passphrase_cost) {
        (Needs::Key, _) if !info.insecure_matrix_only => {
            ("keys", format!("a key: {recipients}, hybrid (HPKE with X-Wing)"))
        }
        (Needs::Key, _) => (
            "insecure-matrix-only",
            format!("a PUBLIC key: {recipients}, matrix-only, which is insecure"),
        ),
        (_, Some(cost)) => {
            let (memory, passes, lanes) = (cost.memory_kib, cost.passes, cost.lanes);
            argon2 = Some(json!({"memory_kib": memory, "passes": passes, "lanes": lanes}));
            let cost = format!("{memory} KiB, passes {passes}, lanes {lanes}");
            ("passphrase", format!("a passphrase: Argon2id, {cost}"))
        }
        _ => ("unknown", "nothing that this release knows".to_owned()),
    };
    let mut text = format!(
        "mpkc encrypted file, format {}, {}\n  opens with: {opens}\n  content:    {}, {}\n",
        info.version,
        if info.armored { "armored" } else { "binary" },
        if info.directory { "a directory" } else { "a file" },
        if info.signed { "signed (`mpkc verify` says by whom)" } else { "not signed" },
    );
    if info.records_readers {
        text += "  record:     of its readers (`mpkc readers` shows them)\n";
    }
    let stored = format::those([(info.compressed, "compressed"), (info.padded, "padded")]);
    if !stored.is_empty() {
        text += &format!("  stored:     {}\n", stored.join(" and "));
    }
    let parity = info.parity.map(|parity| {
        let (shards, data_shards) = (parity.parity_shards(), parity.data_shards());
        let percent = shards * 100 / data_shards;
        text +=
            &format!("  parity:     {percent}%: each group can lose {shards} shards of 4 KiB\n");
        json!({"percent": percent, "parity_cells": shards, "data_cells": data_shards})
    });
    if let Some(size) = size {
        text += &format!("  size:       {size} bytes\n");
    }
    if info.unknown_stanzas > 0 {
        let stanzas = format::count(info.unknown_stanzas, "stanza");
        text += &format!("  also:       {stanzas} of unknown type\n");
    }
    let json = json!({
        "type": "encrypted",
        "version": info.version,
        "armored": info.armored,
        "signed": info.signed,
        "directory": info.directory,
        "compressed": info.compressed,
        "padded": info.padded,
        "parity": parity,
        "protection": protection,
        "recipients": info.recipients,
        "unknown_stanzas": info.unknown_stanzas,
        "records_readers": info.records_readers,
        "argon2": argon2,
        "size": size,
    });
    Description { text, json }
}

fn describe_age(info: Info, stanzas: &[&str], size: Option<u64>) -> Description {
    let post_quantum = match info.post_quantum {
        Some(true) => "yes",
        Some(false) => "no",
        None => "unknown",
    };
    let mut kinds = BTreeMap::new();
    for kind in stanzas {
        *kinds.entry(kind).or_insert(0) += 1;
    }
    let kinds: Vec<_> = kinds.iter().map(|(kind, count)| format!("{count} {kind:.64}")).collect();
    let mut text = format!(
        "age encrypted file, {}\n  opens with:   {}: {}\n  post-quantum: {post_quantum}\n",
        if info.armored { "armored" } else { "binary" },
        if info.needs == Needs::Passphrase { "a passphrase" } else { "a key" },
        kinds.join(", "),
    );
    if let Some(size) = size {
        text += &format!("  size:         {size} bytes\n");
    }
    let json = json!({
        "type": "age",
        "armored": info.armored,
        "protection": if info.needs == Needs::Passphrase { "passphrase" } else { "keys" },
        "stanzas": stanzas,
        "post_quantum": post_quantum,
        "size": size,
    });
    Description { text, json }
}

fn describe_age_keys(file: &PublicKeyFile) -> Description {
    let (kind, mut text) = if file.notices().contains(&Notice::PrivateKey) {
        ("age-private-key", "age or SSH private key file, which must not be shared\n".to_owned())
    } else {
        ("age-public-key", format!("age or SSH public keys, {} to encrypt to\n", file.keys().len()))
    };
    for key in file.keys() {
        text += &format!("  {}\n", names::describe_key(key, None));
    }
    let keys: Vec<_> = file.keys().iter().map(names::key_to_json).collect();
    Description { text, json: json!({"type": kind, "keys": keys}) }
}

fn describe_keys(file: &KeyFile) -> Description {
    let count = format::count(file.public_keys().len(), "key");
    let (kind, mut text) = match file.identities() {
        [] => ("public-key", format!("mpkc public key file, {count}\n")),
        _ => ("private-key", "mpkc private key file, which must not be shared\n".to_owned()),
    };
    let mut keys = Vec::new();
    for key in file.public_keys() {
        let stored = file.identities().iter().find(|stored| stored.public_keys().contains(key));
        let protected = stored.map(|stored| stored.is_protected());
        let note = match protected {
            Some(true) => "  protected by a passphrase",
            Some(false) => "  no passphrase",
            None => "",
        };

        text += &format!("  {}{note}\n", names::describe_key(key, None));
        let mut json = names::key_to_json(key);
        json["private"] = stored.is_some().into();
        json["protected"] = (protected == Some(true)).into();
        keys.push(json);
    }
    Description { text, json: json!({"type": kind, "keys": keys}) }
}
