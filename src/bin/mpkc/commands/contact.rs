//! `mpkc contact`

use std::fs;
use std::path::PathBuf;

use clap::{Args, Subcommand};
use mpkc::PublicKey;
use serde_json::json;

use crate::config::{Contact, Identities, IdentityArgs, PublicKeys, contacts, names};
use crate::diagnostics::{Exit, Failure, Result};
use crate::files::input;
use crate::options::general;
use crate::sys;
use crate::terminal::{format, log, warn};

/// Keep public keys under names, for --to and --from
#[derive(Subcommand)]
#[command(
    defer = true,
    after_help = "\
Examples:
  mpkc contact add bob ~/Downloads/bob.pub
  mpkc contact add team alice bob
  mpkc encrypt --to team --me report.pdf"
)]
pub enum Contacts {
    /// Store the public keys of one person, or of a team, under a name
    #[command(after_help = "\
Examples:
  mpkc contact add bob ~/Downloads/bob.pub
  mpkc contact add --force team alice carol")]
    Add(Add),
    /// Show every contact
    #[command(after_help = "Example:\n  mpkc contact list")]
    List {
        /// Write one line of JSON for each contact
        #[arg(long)]
        json: bool,
    },
    /// Show a contact's keys, and where its file is
    #[command(after_help = "Example:\n  mpkc contact show team")]
    Show {
        /// The contact
        name: String,
    },
    /// Remove a contact, and take its keys out of every team
    #[command(after_help = "Example:\n  mpkc contact remove bob")]
    Remove {
        /// The contact
        name: String,
    },
}

#[derive(Args)]
pub struct Add {
    /// The contact's name. It may hold ASCII letters, digits and ._-@+
    name: String,
    /// Where the keys are: key files, other contacts, age or SSH keys, or - for standard input
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,
    /// Replace the contact if it exists, and its keys in every team
    #[arg(short, long)]
    force: bool,
}

impl Contacts {
    pub fn run(self) -> Result {
        match self {
            Self::Add(command) => command.run(),
            Self::List { json } => list(if json { as_json } else { as_line }),
            Self::Show { name } => {
                let contact = Contact::existing(&name)?;
                let path = format::path(&contact.path);
                let keys = lines("  ", &contact.keys()?);
                log::result(format!("{}, in {path}:\n{keys}", contact.name))
            }
            Self::Remove { name } => remove(&Contact::existing(&name)?),
        }
    }
}

impl Add {
    fn run(self) -> Result {
        let contact = Contact::named(&self.name)?;
        let replaces = contact.exists();
        if replaces && !self.force {
            return Err(Failure::about(&contact.name, Exit::Io, "this contact already exists")
                .hint("make sure by another channel that the new key is theirs, then replace it with --force"));
        }
        let sources = sys::expand_wildcards(self.sources);
        input::collect_in_use(&[], &sources)?;
        let mut identities = Identities::new(&IdentityArgs::default())?;
        let keys = PublicKeys::load(&sources, "SOURCE", &mut identities)?;
        keys.check_one_format()?;
        let new = keys.distinct();
        // One that cannot be read can still be replaced.
        let old = contact.keys().unwrap_or_default();

        // The report names the keys as they were known before any change.
        let report = if replaces {
            let (old, new) = (lines("  old: ", &old), lines("  new: ", &new));
            format!("Replaced {}:\n{old}{new}", contact.name)
        } else {
            format!("Added {}:\n{}", contact.name, lines("  ", &new))
        };
        let team_report = update_teams(&contact, &old, &new)?;
        let mut members = sources.iter().filter_map(|source| Contact::for_value(source).ok()?);
        let is_team = members.any(|member| member.name != contact.name || member.has_team_marker());

        contact.save(&new, is_team, self.force)?;
        log::report(report + &team_report)
    }
}

fn list(describe: fn(&Contact, &[PublicKey]) -> String) -> Result {
    let mut outcome = Ok(());
    for contact in contacts::all()? {
        match contact.keys() {
            Ok(keys) => log::result(describe(&contact, &keys))?,
            Err(failure) => outcome = Err(log::failure(failure)),
        }
    }
    outcome
}

fn as_line(contact: &Contact, keys: &[PublicKey]) -> String {
    let what = match keys {
        [key] => key.label(),
        _ => {
            let name =
                |key: &PublicKey| names::get_name(key.fingerprint()).unwrap_or_else(|| key.label());
            format!("{} keys: {}", keys.len(), keys.iter().map(name).collect::<Vec<_>>().join(", "))
        }
    };
    format!("{:<15} {what}\n", contact.name)
}

fn as_json(contact: &Contact, keys: &[PublicKey]) -> String {
    let keys: Vec<_> = keys.iter().map(names::key_to_json).collect();
    format!("{}\n", json!({"name": contact.name, "keys": keys}))
}

fn remove(contact: &Contact) -> Result {
    let keys = contact.keys().unwrap_or_default();
    let team_report = update_teams(contact, &keys, &[])?;
    let failure = Failure::writing(&contact.path);
    fs::remove_file(&contact.path).map_err(&failure)?;
    if !general().no_sync {
        sys::sync_directory(&crate::config::home::contacts()?).map_err(failure)?;
    }
    log::report(format!("Removed {}:\n{}{team_report}", contact.name, lines("  ", &keys)))
}

/// Replaces the `old` keys of `contact` with the `new` ones in every team, and returns a report.
/// It runs before `contact` itself changes, so that an interrupted command can be repeated.
fn update_teams(contact: &Contact, old: &[PublicKey], new: &[PublicKey]) -> Result<String> {
    let is_subset =
        |part: &[PublicKey], all: &[PublicKey]| part.iter().all(|key| all.contains(key));
    let dropped: Vec<_> = old.iter().filter(|key| !new.contains(key)).collect();
    // A member who leaves one team stays in the others.
    let mut retired = if contact.has_team_marker() { Vec::new() } else { dropped.clone() };
    let (mut teams, mut others) = (Vec::new(), Vec::new());
    for other in contacts::all()?.into_iter().filter(|other| other.name != contact.name) {
        // A contact that cannot be read cannot be encrypted to either.
        let keys = other.keys().unwrap_or_default();
        if !keys.iter().any(|key| dropped.contains(&key)) {
            continue;
        }
        if other.has_team_marker() || (keys.len() > old.len() && is_subset(old, &keys)) {
            teams.push((other, keys));
        } else if is_subset(&keys, old) && (keys.len() < old.len() || contact.has_team_marker()) {
            // `other` is a member of `contact`.
            retired.retain(|key| !keys.contains(key));
        } else {
            others.push(other);
        }
    }
    // If another contact has the old key too, a team's member may be that contact.
    let additions = if others.is_empty() { new } else { &[] };
    let unchanged =
        teams.extract_if(.., |(_, keys)| !keys.iter().any(|key| retired.contains(&key)));
    others.extend(unchanged.map(|(team, _)| team));

    for (team, keys) in &mut teams {
        let format = keys[0].format();
        keys.retain(|key| !retired.contains(&key) && !additions.contains(key));
        keys.extend(additions.iter().filter(|key| key.format() == format).cloned());
        if keys.is_empty() {
            let message = format!("the team {} would have no key left", team.name);
            let hint = format!(
                "first give it other members, or remove it: mpkc contact remove {}",
                team.name
            );
            return Err(Failure::about(&contact.name, Exit::Io, message).hint(hint));
        }
    }
    let mut report = String::new();
    for (team, keys) in teams {
        team.save(&keys, true, true)?;
        report += &format!("Updated {}, which now has:\n{}", team.name, lines("  ", &keys));
    }
    for Contact { name, .. } in others {
        warn!(
            "the contact {name} still holds a key that {} had; if that key is retired, replace {name} too",
            contact.name
        );
    }
    Ok(report)
}

fn lines(start: &str, keys: &[PublicKey]) -> String {
    keys.iter().map(|key| format!("{start}{}\n", names::describe_key(key, None))).collect()
}
