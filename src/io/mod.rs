//! Streams and threads: the ordered parallel pipeline, and the one buffered reader.

pub(crate) mod pipeline;
pub(crate) mod reader;
pub(crate) mod stream;
#[cfg(not(target_family = "wasm"))]
pub(crate) mod workers;

pub(crate) use pipeline::{Stop, Threads};
pub(crate) use reader::{After, Ciphertext, Unit};
pub(crate) use stream::{Fuse, SKEW, flush, read_full, read_with, retry, seek_target};
