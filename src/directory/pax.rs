//! What long names and pax records say about the entry that follows them.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use tar::{EntryType, Header};

use super::acl::{ACCESS_XATTR, DEFAULT_XATTR};
use super::{
    Account, Acl, ExtendedMetadata, MAX_EXTENSION_LEN, MAX_RECORDS_LEN, MapReader, MapRest,
    TOO_LONG, TOO_MANY_RECORDS, malformed,
};
use crate::error::Result;
use crate::sys::NO_ID;

/// The content of the global header with which a preserving archive starts.
pub(super) const MARK: &[u8] = b"27 comment=mpkc preserve 1\n";

#[derive(Default)]
pub(super) struct Overrides {
    pub(super) path: Option<Vec<u8>>,
    pub(super) link: Option<Vec<u8>>,
    pub(super) size: Option<u64>,
    pub(super) time: Option<(i64, u32)>,
    pub(super) sparse: Option<MapReader>,
    /// The header of a sparse file has a made-up name. This is the real one.
    pub(super) sparse_path: Option<Vec<u8>>,
    /// The length of all records so far.
    len: usize,
    uid: Option<u32>,
    gid: Option<u32>,
    user: Option<String>,
    group: Option<String>,
    acl: Option<Acl>,
    default_acl: Option<Acl>,
    /// Names and values, by the name as it is written. bsdtar writes each in two records.
    xattrs: BTreeMap<Vec<u8>, (Vec<u8>, Vec<u8>)>,
}

impl Overrides {
    pub(super) fn add(&mut self, kind: EntryType, data: &[u8]) -> Result<()> {
        let name = || data.split(|&byte| byte == 0).next().map(<[u8]>::to_vec);
        match kind {
            EntryType::GNULongName => set_once(&mut self.path, name()),
            EntryType::GNULongLink => set_once(&mut self.link, name()),
            EntryType::XHeader => self.add_records(data),
            // Global records may hold a comment, as git's do, but no name or size for every entry.
            _ => {
                let mut global = Self::default();
                global.add_records(data)?;
                if global.needs_entry() { Err(malformed()) } else { Ok(()) }
            }
        }
    }

    /// Whether they say what can only be true of one entry.
    pub(super) fn needs_entry(&self) -> bool {
        self.path.is_some() || self.link.is_some() || self.size.is_some() || self.sparse.is_some()
    }

    /// A record is `LENGTH KEY=VALUE` and a line end, and its length counts all of it.
    fn add_records(&mut self, mut data: &[u8]) -> Result<()> {
        self.len += data.len();
        if self.len > MAX_RECORDS_LEN {
            return Err(TOO_MANY_RECORDS);
        }
        while !data.is_empty() {
            let (key, value);
            (key, value, data) = record(data).ok_or_else(malformed)?;
            self.add_record(key, value)?;
        }
        Ok(())
    }

    fn add_record(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let text = &String::from_utf8_lossy(value);
        match key {
            b"path" | b"linkpath" | b"GNU.sparse.name" if value.len() >= MAX_EXTENSION_LEN => {
                return Err(TOO_LONG);
            }
            b"path" => set_once(&mut self.path, Some(value.to_vec()))?,
            b"linkpath" => set_once(&mut self.link, Some(value.to_vec()))?,
            b"size" => set_once(&mut self.size, text.parse().ok())?,
            b"mtime" => set_once(&mut self.time, time(text))?,
            b"uid" => set_once(&mut self.uid, Some(text.parse().unwrap_or(NO_ID)))?,
            b"gid" => set_once(&mut self.gid, Some(text.parse().unwrap_or(NO_ID)))?,
            b"uname" => set_once(&mut self.user, Some(text.to_string()))?,
            b"gname" => set_once(&mut self.group, Some(text.to_string()))?,
            b"SCHILY.acl.access" => set_once(&mut self.acl, Acl::from_text(text))?,
            b"SCHILY.acl.default" => set_once(&mut self.default_acl, Acl::from_text(text))?,
            b"SUN.holesdata" => self.sparse.get_or_insert_default().rest = MapRest::Unknown,
            _ => {}
        }
        if let Some(key) = key.strip_prefix(b"GNU.sparse.") {
            let map = self.sparse.get_or_insert_default();
            match key {
                b"name" => set_once(&mut self.sparse_path, Some(value.to_vec()))?,
                b"realsize" | b"size" => set_once(&mut map.size, text.parse().ok())?,
                // In version 0 the map is among the records, and in version 1 before the data.
                b"major" => match text.parse::<u64>().map_err(|_| malformed())? {
                    0 => map.rest = MapRest::Nothing,
                    1 => map.rest = MapRest::Text,
                    _ => map.rest = MapRest::Unknown,
                },
                b"map" | b"offset" | b"numbytes" => {
                    text.split(',').try_for_each(|number| map.push(number.parse().ok()))?;
                }
                _ => {}
            }
        } else if let Some(name) = key.strip_prefix(b"SCHILY.xattr.") {
            let xattr = (unescape(name, |byte| b"%=".contains(&byte)), value.to_vec());
            self.xattrs.entry(name.to_vec()).or_insert(xattr);
        } else if let Some(name) = key.strip_prefix(b"LIBARCHIVE.xattr.") {
            let value = STANDARD_NO_PAD.decode(text.trim_end_matches('='));
            let xattr = (unescape(name, |_| true), value.map_err(|_| malformed())?);
            self.xattrs.insert(name.to_vec(), xattr);
        }
        Ok(())
    }

    /// Joins the records with what the header says.
    pub(super) fn into_extended(self, header: &Header) -> Result<ExtendedMetadata> {
        let mode = header.mode().map_err(|_| malformed())? & 0o7777;
        let id = |id: std::io::Result<u64>| id.ok().and_then(|id| id.try_into().ok());
        let name = |name: Option<&[u8]>| Some(String::from_utf8_lossy(name?).into_owned());
        let account = |id: Option<u32>, name: Option<String>| Account {
            id: id.unwrap_or(NO_ID),
            name: name.filter(|name| (1..=255).contains(&name.len())),
        };
        let mut xattrs: BTreeMap<_, _> = self.xattrs.into_values().collect();
        let acl = one_acl(self.acl, xattrs.remove(ACCESS_XATTR))?.filter(Acl::is_extended);
        let default_acl = one_acl(self.default_acl, xattrs.remove(DEFAULT_XATTR))?;
        Ok(ExtendedMetadata {
            mode: acl.as_ref().map_or(mode, |acl| acl.with_mask(mode)),
            user: account(
                self.uid.or(id(header.uid())),
                self.user.or(name(header.username_bytes())),
            ),
            group: account(
                self.gid.or(id(header.gid())),
                self.group.or(name(header.groupname_bytes())),
            ),
            xattrs,
            acl,
            default_acl,
        })
    }
}

/// GNU tar stores a list as text, as Linux's attribute, or as both.
fn one_acl(text: Option<Acl>, xattr: Option<Vec<u8>>) -> Result<Option<Acl>> {
    let numbered = xattr.map(|bytes| Acl::from_xattr(&bytes).ok_or_else(malformed)).transpose()?;
    let mut text = text.filter(|acl| !acl.0.is_empty());
    if let (Some(text), Some(numbered)) = (&mut text, &numbered) {
        text.take_numbers(numbered);
    }
    Ok(text.or(numbered))
}

/// Turns `%3D` into `=`, for each byte that the writer is known to escape.
fn unescape(mut name: &[u8], is_escaped: fn(u8) -> bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let [first, rest @ ..] = name {
        let digits = rest.get(..2).filter(|_| *first == b'%').map(String::from_utf8_lossy);
        let escaped = digits.and_then(|digits| u8::from_str_radix(&digits, 16).ok());
        let escaped = escaped.filter(|byte| is_escaped(*byte));
        bytes.push(escaped.unwrap_or(*first));
        name = if escaped.is_some() { &rest[2..] } else { rest };
    }
    bytes
}

/// The key and value of the first pax record, and the records after it.
fn record(data: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    let space = data.iter().position(|&byte| byte == b' ')?;
    let (record, rest) =
        data.split_at_checked(str::from_utf8(&data[..space]).ok()?.parse().ok()?)?;
    let pair = record.get(space + 1..)?.strip_suffix(b"\n")?;
    let equals = pair.iter().position(|&byte| byte == b'=')?;
    Some((&pair[..equals], &pair[equals + 1..], rest))
}

/// Decimal seconds, as whole seconds and the nanoseconds after them.
fn time(text: &str) -> Option<(i64, u32)> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let seconds = whole.parse::<i64>().ok()?;
    let nanoseconds = format!("{fraction:0<9.9}").parse().ok()?;
    if whole.starts_with('-') && nanoseconds > 0 {
        return Some((seconds.checked_sub(1)?, 1_000_000_000 - nanoseconds));
    }
    Some((seconds, nanoseconds))
}

/// Readers of tar differ on which of two values wins, so two are refused.
fn set_once<T>(slot: &mut Option<T>, value: Option<T>) -> Result<()> {
    if slot.is_some() || value.is_none() {
        return Err(malformed());
    }
    *slot = value;
    Ok(())
}
