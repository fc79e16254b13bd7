//! Text blocks, for keys and messages alike: format section 3.2.

mod message;
mod scan;
mod write;

pub(crate) use message::MessageReader;
pub use message::skip_message;
pub(crate) use scan::Scanner;
pub(crate) use write::BlockWriter;

use base64::Engine;
use base64::engine::general_purpose::PAD;

/// What a block holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Label {
    PublicKey,
    PrivateKey,
    ProtectedKey,
    Message,
    /// A file in age's format. Only a scanner that is asked to looks for it.
    AgeMessage,
}

/// Which armor to look for. To a reader of mpkc's format alone, age's is text like any other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Armor {
    Mpkc,
    Either,
}

/// Which end of a block a line marks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Edge {
    Begin,
    End,
}

impl Label {
    const ALL: [Self; 5] =
        [Self::PublicKey, Self::PrivateKey, Self::ProtectedKey, Self::Message, Self::AgeMessage];

    fn is_message(self) -> bool {
        matches!(self, Self::Message | Self::AgeMessage)
    }

    /// The BEGIN or END line, without its line end.
    fn marker(self, edge: Edge) -> String {
        let word = if edge == Edge::Begin { "BEGIN" } else { "END" };
        let label = match self {
            Self::PublicKey => "MPKC PUBLIC KEY",
            Self::PrivateKey => "MPKC PRIVATE KEY",
            Self::ProtectedKey => "MPKC ENCRYPTED PRIVATE KEY",
            Self::Message => "MPKC MESSAGE",
            Self::AgeMessage => "AGE ENCRYPTED FILE",
        };
        format!("-----{word} {label}-----")
    }
}

/// The characters in a full line.
const LINE_LEN: usize = 64;

/// Padded standard base64, with the processor's vector instructions where the crate has them.
fn base64() -> impl Engine {
    cfg_select! {
        any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")) => {
            base64::engine::Simd::standard(PAD)
        }
        _ => base64::engine::GeneralPurpose::new(&base64::alphabet::STANDARD, PAD),
    }
}
