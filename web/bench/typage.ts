// A worker that does the page's job with typage: from a file, through its streams, to a blob.

import { Decrypter, Encrypter } from "age-encryption";

export interface Task {
  file: Blob;
  recipient?: string;
  identity?: string;
  passphrase?: string;
}

async function transform({ file, recipient, identity, passphrase }: Task): Promise<ReadableStream> {
  if (recipient) {
    const encrypter = new Encrypter();
    encrypter.addRecipient(recipient);
    return encrypter.encrypt(file.stream());
  }
  const decrypter = new Decrypter();
  if (identity) decrypter.addIdentity(identity);
  if (passphrase) decrypter.addPassphrase(passphrase);
  return decrypter.decrypt(file.stream());
}

onmessage = ({ data }: MessageEvent<Task>) => {
  transform(data)
    .then((stream) => new Response(stream).blob())
    .then(postMessage, reportError);
};
