// The messages between the page and its worker. The Rust code in ../src defines the JSON fields.

/** The maximum input and output size. A browser has to hold the result until it is saved. */
export const MAX_SIZE = 1.5 * 2 ** 30;

export interface ErrorMessage {
  /** What went wrong. */
  what: string;
  /** What the user should do next. */
  next: string;
  detail?: string | null;
  /** The field that caused a job's error. It is absent if the input file or message did. */
  field?: "private-key" | "passphrase" | "recipients" | "senders";
}

export interface ArchivedFile {
  kind: "file";
  path: string;
  /** Where its bytes start in the zip. */
  offset: number;
  size: number;
  renamed: boolean;
  incomplete: boolean;
}

export type Entry =
  | ArchivedFile
  | { kind: "directory"; path: string; renamed: boolean }
  | { kind: "skipped"; path: string };

/** The format of a file, detected from its content. */
export type DetectedFormat =
  | { kind: "plain" | "openPgp" | "publicKey" | "privateKey" | "unusableKey" }
  | { kind: "needsKey" | "needsPassphrase"; armored: boolean; signed: boolean }
  | { kind: "unreadable"; error: ErrorMessage };

export interface PublicKey {
  fingerprint: string;
  format: "mpkc" | "age";
  /** The key itself. Jobs get this, and not the file that it came from. */
  text: string;
}

/** An entry to pack. `size` is null for a directory. */
export interface PackEntry {
  path: string;
  size: number | null;
  /** In seconds since 1970. */
  modified: number;
}

/** The parameters of each job, besides its files. */
export interface JobOptions {
  inspect: { count: number };
  /** The files are the encrypted one and the private key, as for `decrypt`. */
  inspectPrivateKey: Record<string, never>;
  /** The first file is new, and has this name. The others were read before. */
  readPublicKeys: { name: string; count: number };
  decrypt: { passphrase: string; senders: string[] };
  zip: Record<string, never>;
  /** With entries, there is a file for each. */
  encrypt: {
    access: { recipients: string[] } | { passphrase: string };
    armor: boolean;
    entries: PackEntry[] | null;
  };
  /** The file is a private key. `passphrase` is used only if it hides the public key. */
  derivePublicKeys: { passphrase: string };
  generateKeyPair: { passphrase: string };
  generatePassphrase: Record<string, never>;
}

/** The return value of each job, besides its output. */
export interface JobResults {
  inspect: DetectedFormat[];
  inspectPrivateKey: { protected: boolean };
  /** `revoked` has the text of each key, from any of the files, that one of them revokes. */
  readPublicKeys: { keys: PublicKey[]; warnings: string[]; revoked: string[] };
  /** The output is a zip if there are entries. */
  decrypt: {
    signer: string | null;
    insecure: boolean;
    corrected: boolean;
    entries: Entry[] | null;
    isTar: boolean;
  };
  zip: Entry[];
  encrypt: { extension: string };
  derivePublicKeys: PublicKey[];
  generateKeyPair: { privateKey: string; publicKey: string; fingerprint: string };
  generatePassphrase: string;
}

export type JobName = keyof JobResults;

export interface JobRequest<J extends JobName = JobName> {
  job: J;
  options: JobOptions[J];
  files: Blob[];
}

export interface WorkerRequest extends JobRequest {
  module: WebAssembly.Module;
}

export interface JobSuccess<J extends JobName> {
  result: JobResults[J];
  output: Blob;
}

export type JobResult<J extends JobName> = JobSuccess<J> | { error: ErrorMessage };

/** Progress is the fraction of the input that has been read. */
export type WorkerReply<J extends JobName> = JobResult<J> | { progress: number };

/** For a failure of the browser itself, which is nearly always a lack of memory. */
export function createBrowserError(cause: unknown): { error: ErrorMessage } {
  return {
    error: {
      what: "The browser could not finish this. It may be short of memory.",
      next: "Close other tabs and private windows, reload this page and try again, or use the mpkc command line.",
      detail: String(cause),
    },
  };
}
