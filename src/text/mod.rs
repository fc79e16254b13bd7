//! Text as editors, shells and e-mail leave it.

mod decode;
pub(crate) mod keys;
mod passphrase;
mod phrase;
pub(crate) mod recognize;

pub use crate::format::armor::skip_message;
pub use decode::decoded;
pub(crate) use decode::encode_like;
pub(crate) use decode::{Decoder, first_line, splice};
pub use recognize::{contains_key, starts_with_key};
