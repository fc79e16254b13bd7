//! One line that is typed at a terminal.

use std::io;

use zeroize::Zeroizing;

/// The longest line that a Unix terminal passes on whole.
const MAX_LEN: usize = 4094;

/// Takes bytes from `read` up to a line feed, and not one more.
pub(super) fn read(
    mut read: impl FnMut(&mut [u8]) -> io::Result<usize>,
) -> io::Result<Zeroizing<String>> {
    let mut line = Zeroizing::new(Vec::with_capacity(MAX_LEN + 1));
    let mut byte = Zeroizing::new([0]);
    loop {
        match read(&mut *byte) {
            Ok(1) if byte[0] == b'\n' => break,
            // The rest of a long line is read too, or it would be the next answer.
            Ok(1) if line.len() > MAX_LEN || (cfg!(windows) && byte[0] == b'\r') => {}
            Ok(1) => line.push(byte[0]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
            Ok(_) => return Err(io::Error::other("no answer was given")),
        }
    }
    if line.len() > MAX_LEN {
        return Err(io::Error::other("the answer is too long for a terminal"));
    }
    let text = str::from_utf8(&line).map_err(|_| io::Error::other("it does not send UTF-8"))?;
    Ok(Zeroizing::new(text.to_owned()))
}
