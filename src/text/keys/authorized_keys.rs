//! What may stand before an SSH key in `authorized_keys` and `known_hosts`, as sshd(8) has it.

use std::fmt;
use std::time::SystemTime;

use time::{Date, Duration, Time, UtcDateTime, UtcOffset};

use crate::error::{Error, Result};
use crate::reason::Reason;

/// Each of these may also have `no-` before it.
const FLAGS: [&str; 9] = [
    "agent-forwarding",
    "cert-authority",
    "port-forwarding",
    "pty",
    "restrict",
    "touch-required",
    "user-rc",
    "verify-required",
    "x11-forwarding",
];

/// The marker, hosts and options that start a line.
pub(super) struct Fields<'a> {
    pub(super) text: &'a str,
    /// The line after them.
    pub(super) rest: &'a str,
    /// Whether the only field is a plain word, which could be a host name or a remark.
    pub(super) is_ambiguous: bool,
}

/// What a line's marker and options say about its key.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct KeyOptions {
    pub(crate) status: KeyStatus,
    pub(crate) expiry: Option<Expiry>,
}

/// The time from which a key must not be used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Expiry(UtcDateTime);

/// Whether a key may be used. Where two variants apply, the later one wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum KeyStatus {
    #[default]
    Active,
    /// The key signs other people's keys, and its holder is not the account's owner.
    Authority,
    Expired,
    Revoked,
}

pub(super) fn is_ssh_key_type(word: &str) -> bool {
    ["ssh-", "rsa-sha2-", "ecdsa-sha2-", "sk-"].iter().any(|start| word.starts_with(start))
}

/// Splits `[@marker] [hosts] [options]` off the start of `line`.
pub(super) fn split_fields(line: &str) -> Fields<'_> {
    let mut rest = line;
    let mut take_field = |is_valid: &dyn Fn(&str) -> bool| {
        let field = split_unquoted(rest, char::is_whitespace).next().unwrap_or_default();
        let after = rest[field.len()..].trim_start();
        // A host's name may start like a key type.
        if (is_ssh_key_type(field) && !is_ssh_key_type(after)) || !is_valid(field) {
            return None;
        }
        rest = after;
        Some(field)
    };
    let is_options = |field: &str| split_unquoted(field, |c| c == ',').all(is_option);
    let marker = take_field(&|field| field.starts_with('@'));
    let hosts = take_field(&|field| !is_options(field) && field.split(',').all(is_host));
    take_field(&is_options);
    let is_word = |hosts: &str| hosts != "localhost" && !hosts.contains(['.', ':', '|', '@', ',']);
    let is_ambiguous = match marker {
        Some(marker) => !["@revoked", "@cert-authority"].contains(&&*marker.to_ascii_lowercase()),
        None => hosts.is_some_and(is_word),
    };
    Fields { text: line[..line.len() - rest.len()].trim_end(), rest, is_ambiguous }
}

fn is_option(option: &str) -> bool {
    match option.split_once("=\"") {
        Some((name, value)) => {
            value.ends_with('"') && name.chars().all(|c| c.is_ascii_alphabetic() || c == '-')
        }
        None => FLAGS.contains(&option.to_ascii_lowercase().trim_start_matches("no-")),
    }
}

fn is_host(name: &str) -> bool {
    !name.ends_with(['.', ':'])
        && name.starts_with(|c: char| c.is_ascii_alphanumeric() || "[|*?!:".contains(c))
        && name.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:[]*?!|@+/=%".contains(c))
}

/// Splits at each separator that is outside double quotes.
fn split_unquoted(text: &str, is_separator: fn(char) -> bool) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut previous) = (false, ' ');
    text.split(move |character| {
        is_quoted ^= character == '"' && previous != '\\';
        previous = character;
        !is_quoted && is_separator(character)
    })
}

impl KeyOptions {
    /// Parses the text of [`Fields`].
    pub(super) fn parse(fields: &str) -> Result<Self> {
        let mut options = Self::default();
        for field in split_unquoted(fields, |c| c == ',' || c.is_whitespace()) {
            let status = match &*field.to_ascii_lowercase() {
                "@revoked" => KeyStatus::Revoked,
                "@cert-authority" | "cert-authority" => KeyStatus::Authority,
                other => {
                    let Some(value) = other.strip_prefix("expiry-time=") else { continue };
                    let expiry = Expiry::parse(value.trim_matches('"')).ok_or(Error::BadKey(
                        Reason::Other("its expiry-time is not a date such as \"20301231\""),
                    ))?;
                    options.expiry = Some(options.expiry.map_or(expiry, |old| old.min(expiry)));
                    if expiry.has_passed() { KeyStatus::Expired } else { KeyStatus::Active }
                }
            };
            options.status = options.status.max(status);
        }
        Ok(options)
    }
}

impl Expiry {
    /// Takes `YYYYMMDD[HHMM[SS]]`, which is local time unless `z` or `utc` follows.
    fn parse(value: &str) -> Option<Self> {
        if let Some(digits) = value.strip_suffix('z').or(value.strip_suffix("utc")) {
            return parse_time(digits).map(Self);
        }
        let clock = parse_time(value)?;
        let less_offset_at = |time: UtcDateTime| {
            // In an unknown time zone, the key expires as early as it would anywhere.
            let offset = UtcOffset::local_offset_at(time.into());
            let seconds = offset.map_or(14 * 3600, UtcOffset::whole_seconds);
            clock.saturating_sub(Duration::seconds(seconds.into()))
        };
        // The first estimate may lie on the wrong side of a change to summer time.
        Some(Self(less_offset_at(less_offset_at(clock))))
    }

    fn has_passed(self) -> bool {
        // WebAssembly has no clock, so such a key cannot be shown to be valid there.
        if cfg!(target_family = "wasm") {
            return true;
        }
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        self.0.unix_timestamp() <= now as i64
    }
}

/// Shows the whole option, in UTC.
impl fmt::Display for Expiry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (year, month, day) = self.0.to_calendar_date();
        let (month, (hour, minute, second)) = (u8::from(month), self.0.as_hms());
        write!(f, "expiry-time=\"{year:04}{month:02}{day:02}{hour:02}{minute:02}{second:02}Z\"")
    }
}

fn parse_time(digits: &str) -> Option<UtcDateTime> {
    if ![8, 12, 14].contains(&digits.len()) || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let pair = |at: usize| digits.get(at..at + 2).and_then(|pair| pair.parse().ok()).unwrap_or(0u8);
    let date =
        Date::from_calendar_date(digits[..4].parse().ok()?, pair(4).try_into().ok()?, pair(6));
    let time = Time::from_hms(pair(8), pair(10), pair(12));
    Some(UtcDateTime::new(date.ok()?, time.ok()?))
}
