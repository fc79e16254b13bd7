// The state of the file form. Only `updateForm` changes it, and both the view and the job are
// derived from it. Nothing in this directory touches the DOM.

import type { ErrorMessage, JobResult, JobSuccess } from "../jobs.ts";
import type { FieldId } from "./errors.ts";
import { EMPTY_KEY_LIST, type KeyList, type KeyRow } from "./key-list.ts";
import { EMPTY_PASSPHRASE, type Passphrase } from "./passphrase.ts";
import {
  type Answers,
  type Input,
  type InputDirectory,
  type InputFile,
  NO_SOURCE,
  type Source,
} from "./source.ts";

/** The field that provides the source. The other two keep their content, which is unused. */
export type Mode = "file" | "paste" | "write";

export interface Form {
  mode: Mode;
  selection: Selection;
  /** `source` is undefined until `text` has been inspected. */
  pasted: { text: string; source?: Source };
  messageText: string;
  pendingInputs: PendingInputs[];
  /** While only bare public keys are selected: what they replaced, which moving them restores. */
  displaced?: { mode: Mode; selection: Selection };
  /** Bare public keys that left the selection. They have no role until the user assigns one. */
  unassignedKeys: InputFile[];
  privateKey?: PrivateKey;
  recipients: KeyList;
  /** The list of the previous encryption, which only the user can restore. */
  previousRecipients: KeyList;
  senders: KeyList;
  passphrase: Passphrase;
  /** Reports a drop that was ignored or that replaced something. */
  notice?: { text: string };
  job: JobState;
}

/** The content of the file field. */
export interface Selection {
  inputs: Input[];
  answers: Answers;
  source: Source;
}

/** Files for the file field that have not been inspected yet. */
export interface PendingInputs {
  origin: "drop" | "picker";
  /** A dropped directory is listed asynchronously. */
  items: Promise<(File | InputDirectory)[] | ErrorMessage>;
}

export interface PrivateKey {
  file: File;
  /** The result of inspecting the key for one encrypted file. */
  check?: { encryptedFile: File; jobResult: JobResult<"inspectPrivateKey"> };
}

export type JobState =
  | { state: "idle" | "requested" | "cancelled" }
  | { state: "failed"; error: ErrorMessage; field?: FieldId }
  | { state: "decrypted"; result: DecryptedResult }
  | { state: "encrypted"; result: EncryptedResult };

export interface DecryptedResult extends JobSuccess<"decrypt"> {
  name: string;
  /** The content, if it is a short text. */
  text?: string;
  /** For a tar file, the result of converting it to a zip. */
  tar?: JobResult<"zip">;
  /** The required sender whose key signed the file. */
  sender?: KeyRow;
}

export interface EncryptedResult {
  name: string;
  output: Blob;
  /** For a message, the output as text. */
  armor?: string;
  recipients: KeyRow[];
}

export const IDLE: JobState = { state: "idle" };

export const EMPTY_FORM: Form = {
  mode: "file",
  selection: { inputs: [], answers: {}, source: NO_SOURCE },
  pasted: { text: "", source: NO_SOURCE },
  messageText: "",
  pendingInputs: [],
  unassignedKeys: [],
  recipients: EMPTY_KEY_LIST,
  previousRecipients: EMPTY_KEY_LIST,
  senders: EMPTY_KEY_LIST,
  passphrase: EMPTY_PASSPHRASE,
  job: IDLE,
};

/** True from a choice in the file picker until its inspection. The old source is then unusable. */
export function isReplacingSource(form: Form): boolean {
  return form.pendingInputs.some(({ origin }) => origin === "picker");
}

export function getSource(form: Form): Source {
  switch (form.mode) {
    case "file":
      return form.selection.source;
    case "paste":
      return form.pasted.source ?? NO_SOURCE;
    case "write":
      return { type: "message", name: "message.txt", text: form.messageText };
  }
}

export function getPrivateKeyCheck(form: Form): JobResult<"inspectPrivateKey"> | undefined {
  const source = getSource(form);
  const check = form.privateKey?.check;
  const isCurrent = source.type === "ciphertext" && check?.encryptedFile === source.file;
  return isCurrent ? check.jobResult : undefined;
}
