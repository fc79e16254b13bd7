//! The page's jobs, done with the library's public API. A worker runs one job and is then ended.
//!
//! Requests and replies are JSON, whose types are in `page/jobs.ts`. Files stay with the browser,
//! and are reached through `page/host.ts`.

mod archive;
mod decrypt;
mod encrypt;
mod error;
mod host;
mod inspect;
mod keys;
mod webcrypto;
mod zip_names;

use serde::Deserialize;
use serde_json::{Value, json};
use wasm_bindgen::prelude::wasm_bindgen;

use crate::error::Result;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Request {
    Inspect { count: usize },
    InspectPrivateKey {},
    ReadPublicKeys(keys::ReadRequest),
    Decrypt(decrypt::Request),
    Zip {},
    Encrypt(encrypt::Request),
    DerivePublicKeys { passphrase: String },
    GenerateKeyPair { passphrase: String },
    GeneratePassphrase {},
}

/// Runs the worker's job. It takes and returns nothing, so that the worker can call it with no
/// JavaScript in between, which would keep it from being suspended.
#[wasm_bindgen]
pub fn run() {
    webcrypto::register();
    let request = serde_json::from_str(&host::request()).expect("the page sends known requests");
    let reply = match execute_request(request) {
        Ok(result) => json!({ "result": result }),
        Err(error) => json!({ "error": error }),
    };
    host::reply(&reply.to_string());
}

fn execute_request(request: Request) -> Result<Value> {
    match request {
        Request::Inspect { count } => Ok(inspect::detect_formats(count)),
        Request::InspectPrivateKey {} => decrypt::inspect_private_key(),
        Request::ReadPublicKeys(request) => keys::read_public_keys(&request),
        Request::Decrypt(request) => decrypt::decrypt(&request),
        Request::Zip {} => archive::zip_tar_file(),
        Request::Encrypt(request) => encrypt::encrypt(request),
        Request::DerivePublicKeys { passphrase } => keys::derive_public_keys(&passphrase),
        Request::GenerateKeyPair { passphrase } => keys::generate_key_pair(&passphrase),
        Request::GeneratePassphrase {} => keys::generate_passphrase(),
    }
}
