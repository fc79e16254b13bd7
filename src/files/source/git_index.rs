//! The paths in git's index. git goes on tracking a file that .gitignore matches, so it is stored.
//!
//! mpkc never runs git, since a checkout's settings can make git run any program. The gix-index
//! crate does not fit either: it loses its place after a path of 4,095 bytes or more, and needs a
//! crate whose licence deny.toml does not allow.

use std::io;

/// The longest index, and the most bytes in all of its paths together.
pub const MAX_LEN: u64 = 256 << 20;

/// An entry starts with times, IDs and a size, which its hash follows.
const STAT_LEN: usize = 40;
const HAS_MORE_FLAGS: usize = 0x4000;
/// All of these bits are set for a longer path too.
const PATH_LEN_BITS: usize = 0xfff;

/// One file of the index.
struct Index<'a> {
    paths: Vec<Vec<u8>>,
    /// A split index holds only the changes to a shared one. This is the shared index's hash, and
    /// then a bitmap of the entries that are deleted from it.
    link: Option<(&'a [u8], &'a [u8])>,
}

/// The tracked paths. In a sparse index, a path that ends in `/` stands for a whole directory.
/// `read_beside` gives the file of that name in the index's directory.
pub fn paths(
    index: &[u8],
    read_beside: impl FnOnce(&str) -> io::Result<Vec<u8>>,
) -> io::Result<Vec<Vec<u8>>> {
    let Index { mut paths, link } = Index::parse(index)?;
    // An entry with no path only updates one of the shared index.
    paths.retain(|path| !path.is_empty());
    let Some((hash, bitmaps)) = link.filter(|(hash, _)| hash.iter().any(|&byte| byte != 0)) else {
        return Ok(paths);
    };
    let hex: String = hash.iter().map(|byte| format!("{byte:02x}")).collect();
    let mut shared = Index::parse(&read_beside(&format!("sharedindex.{hex}"))?)?.paths;
    if !bitmaps.is_empty() {
        let (deleted, _) = gix_bitmap::ewah::decode(bitmaps).map_err(|_| unknown_form())?;
        let delete = |at: usize| shared.get_mut(at).map(Vec::clear);
        deleted.for_each_set_bit(delete).ok_or_else(unknown_form)?;
    }
    paths.extend(shared.into_iter().filter(|path| !path.is_empty()));
    Ok(paths)
}

impl<'a> Index<'a> {
    /// The index does not say whether its hashes are SHA-1 or SHA-256, so this tries both lengths.
    fn parse(bytes: &'a [u8]) -> io::Result<Self> {
        Self::parse_with(bytes, 20).or_else(|| Self::parse_with(bytes, 32)).ok_or_else(unknown_form)
    }

    fn parse_with(bytes: &'a [u8], hash_len: usize) -> Option<Self> {
        let mut rest = bytes.get(..bytes.len().checked_sub(hash_len)?)?;
        let mut index = Self { paths: take_paths(&mut rest, hash_len)?, link: None };
        while !rest.is_empty() {
            let (name, after) = rest.split_first_chunk::<4>()?;
            let (len, after) = after.split_first_chunk()?;
            let extension;
            (extension, rest) = after.split_at_checked(u32::from_be_bytes(*len) as usize)?;
            match name {
                b"link" => index.link = Some(extension.split_at_checked(hash_len)?),
                // A capital letter marks an extension that a reader may skip.
                b"sdir" | [b'A'..=b'Z', ..] => {}
                _ => return None,
            }
        }
        Some(index)
    }
}

fn take_paths(rest: &mut &[u8], hash_len: usize) -> Option<Vec<Vec<u8>>> {
    let (header, count) = rest.split_off(..12)?.split_last_chunk()?;
    let &[version @ 2..=4] = header.strip_prefix(b"DIRC\0\0\0")? else { return None };
    let (mut paths, mut path, mut total_len) = (Vec::new(), Vec::new(), 0);
    for _ in 0..u32::from_be_bytes(*count) {
        let len_before = rest.len();
        let flags = rest.split_off(..STAT_LEN + hash_len + 2)?.last_chunk()?;
        let flags = usize::from(u16::from_be_bytes(*flags));
        if flags & HAS_MORE_FLAGS != 0 {
            rest.split_off(..2)?;
        }
        // Version 4 gives what to cut from the path before, and has no padding.
        let cut = if version == 4 { take_number(rest)? } else { path.len() };
        path.truncate(path.len().checked_sub(cut)?);
        let end = rest.iter().position(|&byte| byte == 0)?;
        path.extend(&rest.split_off(..=end)?[..end]);
        if version < 4 {
            rest.split_off(..(len_before - rest.len()).wrapping_neg() % 8)?;
        }
        total_len += path.len() as u64;
        if path.len().min(PATH_LEN_BITS) != flags & PATH_LEN_BITS || total_len > MAX_LEN {
            return None;
        }
        paths.push(path.clone());
    }
    Some(paths)
}

/// Seven bits a byte. Each byte but the last has its top bit set, and counts one more.
fn take_number(bytes: &mut &[u8]) -> Option<usize> {
    let mut number = 0usize;
    loop {
        let byte = *bytes.split_off_first()?;
        number = number.checked_mul(128)? + usize::from(byte & 0x7f);
        if byte & 0x80 == 0 {
            return Some(number);
        }
        number = number.checked_add(1)?;
    }
}

fn unknown_form() -> io::Error {
    io::Error::other("it is damaged, or in a form that mpkc does not know")
}
