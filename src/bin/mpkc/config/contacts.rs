//! Contacts: plain key files, `contacts/NAME.pub` in the home directory.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

use mpkc::{PublicKey, PublicKeyFile};

use super::home;
use crate::diagnostics::{About, Exit, Failure, Result, for_shell};
use crate::files::output;
use crate::terminal::format;

/// The name of the user's own key. No contact can have it.
pub const YOU: &str = "you";

/// The first line of a contact that was made from other contacts. Its keys alone do not show that.
const TEAM_MARKER: &str = "# team\n";

/// With `.pub`, the longest name that file systems hold.
const MAX_NAME_LEN: usize = 251;

#[derive(Clone)]
pub struct Contact {
    pub name: String,
    pub path: PathBuf,
}

impl Contact {
    /// The contact of this name, whether or not it exists yet.
    pub fn named(name: &str) -> Result<Self> {
        if let Some(rule) = broken_rule(name) {
            let message = format!("this is not a valid name for a contact: {rule}");
            return Err(Failure::about(format::text(name), Exit::Usage, message)
                .hint("give a name such as bob, or alice@work"));
        }
        let path = home::contacts()?.join(format!("{name}.pub"));
        Ok(find(&all()?, name)?.unwrap_or(Self { name: name.to_owned(), path }))
    }

    /// The same, for one that must exist.
    pub fn existing(name: &str) -> Result<Self> {
        let contact = Self::named(name)?;
        if contact.exists() {
            return Ok(contact);
        }
        let hint = suggest(name).unwrap_or_else(|| "`mpkc contact list` shows them all".to_owned());
        Err(Failure::about(name, Exit::Io, "there is no such contact").hint(hint))
    }

    /// The contact that a value of `--to` or `--from` names, if it does.
    pub fn for_value(value: &Path) -> Result<Option<Self>> {
        let Some(name) = value.to_str().filter(|name| broken_rule(name).is_none()) else {
            return Ok(None);
        };
        // Naming a file must work with no home directory, or with another user's.
        let Some(contact) = find(&all().unwrap_or_default(), name)? else { return Ok(None) };
        if value.exists() && !value.is_dir() {
            let contact = for_shell(&contact.path);
            let message = "it is both a contact and a file in this directory";
            return Err(Failure::about(name, Exit::Usage, message)
                .hint(format!("write ./{name} for the file, or {contact} for the contact")));
        }
        Ok(Some(contact))
    }

    pub fn exists(&self) -> bool {
        self.path.symlink_metadata().is_ok()
    }

    pub fn read(&self) -> Result<PublicKeyFile> {
        PublicKeyFile::read(fs::File::open(&self.path).about(&self.path)?).about(&self.path)
    }

    pub fn keys(&self) -> Result<Vec<PublicKey>> {
        Ok(self.read()?.keys().to_vec())
    }

    pub fn has_team_marker(&self) -> bool {
        self.path.is_file()
            && fs::read(&self.path).is_ok_and(|text| text.starts_with(TEAM_MARKER.as_bytes()))
    }

    pub fn save(&self, keys: &[PublicKey], mark_as_team: bool, replace: bool) -> Result {
        home::create_above(&self.path).map_err(Failure::writing(&self.path))?;
        let mut output = output::get_options().replace(replace).create(&self.path)?;
        if mark_as_team {
            output.write_all(TEAM_MARKER.as_bytes()).map_err(Failure::writing(&self.path))?;
        }
        for key in keys {
            key.write(&mut output).about(&self.path)?;
        }
        output::commit(output)
    }
}

/// Every contact, in the order of the names.
pub fn all() -> Result<Vec<Contact>> {
    let directory = home::contacts()?;
    let entries = match fs::read_dir(&directory) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.about(&directory)?,
    };
    let mut contacts = Vec::new();
    for entry in entries {
        let path = entry.about(&directory)?.path();
        let name = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".pub"));
        if let Some(name) = name.filter(|name| broken_rule(name).is_none()) {
            contacts.push(Contact { name: name.to_owned(), path });
        }
    }
    contacts.sort_by_cached_key(|contact| contact.name.to_ascii_lowercase());
    Ok(contacts)
}

/// A hint that names the contact nearest to `value`, if one is near.
pub fn suggest(value: &str) -> Option<String> {
    let value = value.to_ascii_lowercase();
    let distance =
        |contact: &Contact| strsim::damerau_levenshtein(&value, &contact.name.to_ascii_lowercase());
    let nearest =
        all().ok()?.into_iter().min_by_key(distance).filter(|near| distance(near) <= 3)?;
    Some(format!("the nearest contact is {}; `mpkc contact list` shows them all", nearest.name))
}

fn find(contacts: &[Contact], name: &str) -> Result<Option<Contact>> {
    let mut found = contacts.iter().filter(|contact| contact.name.eq_ignore_ascii_case(name));
    match (found.next(), found.next()) {
        (Some(first), Some(second)) => {
            let (first, second) = (format::path(&first.path), format::path(&second.path));
            Err(Failure::about(name, Exit::Usage, "two contacts have this name, in different case")
                .hint(format!("remove or rename {first} or {second}")))
        }
        (first, _) => Ok(first.cloned()),
    }
}

/// Names are ASCII, so that no two look alike, and are file names on every system.
fn broken_rule(name: &str) -> Option<&'static str> {
    let lower = name.to_ascii_lowercase();
    let is_device = match lower.split('.').next().unwrap_or_default().as_bytes() {
        [b'c', b'o', b'm', digit] | [b'l', b'p', b't', digit] => digit.is_ascii_digit(),
        stem => matches!(stem, b"con" | b"prn" | b"aux" | b"nul"),
    };
    if !name.chars().all(|c| c.is_ascii_alphanumeric() || "._-@+".contains(c)) {
        Some("a name has only ASCII letters, digits and ._-@+")
    } else if !name.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        Some("a name starts with a letter or a digit")
    } else if name.len() > MAX_NAME_LEN {
        Some("a name has at most 251 characters")
    } else if lower == YOU {
        Some("it stands for your own key")
    } else if is_device {
        Some("Windows reserves it")
    } else {
        None
    }
}
