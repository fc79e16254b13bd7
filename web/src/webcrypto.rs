//! Registers the browser's AES-GCM with the library.

use mpkc::AesGcm;
use wasm_bindgen::prelude::wasm_bindgen;

use crate::host;

#[wasm_bindgen(raw_module = "../../page/webcrypto.ts")]
extern "C" {
    #[wasm_bindgen(js_name = isAvailable)]
    fn is_available() -> bool;

    /// Copies its arguments, and starts the work that `host::wait` then waits for.
    fn start(operation: &str, key: &[u8], nonces: &[u8], input: &[u8]);

    /// Takes the results of that work, if all of it succeeded.
    fn finish(output: &mut [u8]) -> bool;
}

struct WebCrypto {
    key: [u8; 32],
}

pub fn register() {
    if is_available() {
        mpkc::set_aes_gcm(|key| Box::new(WebCrypto { key: *key }));
    }
}

impl WebCrypto {
    fn run(&self, operation: &str, nonces: &[[u8; 12]], input: &[u8], output: &mut [u8]) -> bool {
        start(operation, &self.key, nonces.as_flattened(), input);
        host::wait();
        finish(output)
    }
}

impl AesGcm for WebCrypto {
    fn seal(&self, nonces: &[[u8; 12]], input: &[u8], output: &mut [u8]) -> bool {
        self.run("encrypt", nonces, input, output)
    }

    fn open(&self, nonces: &[[u8; 12]], input: &[u8], output: &mut [u8]) -> bool {
        self.run("decrypt", nonces, input, output)
    }
}
