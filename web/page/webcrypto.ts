// AES-GCM for the module. The library chooses every nonce, and decides what a failure means.

import { canSuspend, setPendingPromise } from "./suspend.ts";

type Bytes = Uint8Array<ArrayBuffer>;

const NONCE_SIZE = 12;

let importedKey: { bytes: Bytes; key: CryptoKey } | undefined;
let results: ArrayBuffer[] | undefined;

/** A page that was served over plain HTTP has no WebCrypto. */
export function isAvailable(): boolean {
  return canSuspend && "subtle" in crypto;
}

export function start(operation: "encrypt" | "decrypt", key: Bytes, nonces: Bytes, input: Bytes) {
  results = undefined;
  const processChunks = async () => {
    // The module is suspended until this settles, so the views of its memory stay as they are.
    if (!importedKey?.bytes.every((byte, index) => byte === key[index])) {
      const usages = ["encrypt", "decrypt"] as const;
      const cryptoKey = await crypto.subtle.importKey("raw", key, "AES-GCM", false, usages);
      importedKey = { bytes: key.slice(), key: cryptoKey };
    }
    const count = nonces.length / NONCE_SIZE;
    const size = input.length / count;
    const calls = [];
    for (let index = 0; index < count; index++) {
      const iv = nonces.subarray(index * NONCE_SIZE, (index + 1) * NONCE_SIZE);
      const message = input.subarray(index * size, (index + 1) * size);
      calls.push(crypto.subtle[operation]({ name: "AES-GCM", iv }, importedKey.key, message));
    }
    results = await Promise.all(calls);
  };
  // After a failure there are no results, and the library finds the cause.
  setPendingPromise(processChunks().catch(() => undefined));
}

export function finish(output: Bytes): boolean {
  let offset = 0;
  for (const result of results ?? []) {
    output.set(new Uint8Array(result), offset);
    offset += result.byteLength;
  }
  return results !== undefined && offset === output.length;
}
