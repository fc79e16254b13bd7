// Derives the next task from the form's state: an inspection, or the job that the user requested.

import type { JobRequest, PackEntry } from "../jobs.ts";
import type { FieldError, FieldId } from "./errors.ts";
import {
  getKeys,
  getNextPendingFile,
  type KeyRow,
  type Role,
  ROLES,
  validateKeyList,
} from "./key-list.ts";
import { checkConfirmation } from "./passphrase.ts";
import { getQuestions } from "./questions.ts";
import {
  type ArchiveEntry,
  type Ciphertext,
  isPlaintext,
  needsPrivateKey,
  type Plaintext,
} from "./source.ts";
import {
  type Form,
  getPrivateKeyCheck,
  getSource,
  type JobState,
  type Mode,
  type PendingInputs,
  type PrivateKey,
} from "./state.ts";

/** A running task continues for as long as the next task has the same `subject`. */
export type Task =
  | { type: "inspectInputs"; subject: PendingInputs }
  | { type: "inspectPaste"; subject: Form["pasted"] }
  | { type: "parseKeys"; subject: File; role: Role; previousContents: Blob[] }
  | { type: "checkPrivateKey"; subject: PrivateKey; encryptedFile: File }
  | { type: "executePlan"; subject: JobState; plan: Plan };

export type Plan =
  | ({ type: "reject" } & FieldError)
  | { type: "encrypt"; request: JobRequest<"encrypt">; name: string; recipients: KeyRow[] }
  | { type: "decrypt"; request: JobRequest<"decrypt">; source: Ciphertext; senders: KeyRow[] };

export const SOURCE_FIELDS: Record<Mode, FieldId> = {
  file: "file",
  paste: "message",
  write: "written",
};

/** The job comes last, so it starts only when all of its inputs are displayed. */
export function getNextTask(form: Form): Task | undefined {
  const [pending] = form.pendingInputs;
  if (pending) return { type: "inspectInputs", subject: pending };
  if (form.mode === "paste" && !form.pasted.source) {
    return { type: "inspectPaste", subject: form.pasted };
  }
  for (const role of ROLES) {
    const subject = getNextPendingFile(form[role]);
    if (subject) return { type: "parseKeys", subject, role, previousContents: form[role].contents };
  }
  const source = getSource(form);
  if (needsPrivateKey(source) && form.privateKey && !getPrivateKeyCheck(form)) {
    return { type: "checkPrivateKey", subject: form.privateKey, encryptedFile: source.file };
  }
  if (form.job.state !== "requested") return undefined;
  return { type: "executePlan", subject: form.job, plan: createPlan(form) };
}

export function createPlan(form: Form): Plan {
  if (getQuestions(form).some(({ isRequired }) => isRequired)) {
    return rejectJob(
      "questions",
      "The question above has no answer yet.",
      "Press one of its buttons.",
    );
  }
  const source = getSource(form);
  if (isPlaintext(source)) return planEncryption(form, source);
  if (source.type === "ciphertext") return planDecryption(form, source);
  const field = SOURCE_FIELDS[form.mode];
  if (source.type === "invalid") return { type: "reject", error: source.error, field };
  return rejectJob(field, "There is no file yet.", "Choose one, or drop it on the page.");
}

function planEncryption({ recipients, passphrase }: Form, source: Plaintext): Plan {
  if (source.type === "message" && source.text.trim() === "") {
    return rejectJob("written", "The message is empty.", "Type it into the box above.");
  }
  const listError = validateKeyList(recipients, "recipients");
  if (listError) return { type: "reject", ...listError };
  const keys = getKeys(recipients).map((key) => key.text);
  if (keys.length === 0) {
    const error = checkConfirmation(passphrase);
    const field = passphrase.text ? "passphrase-again" : "passphrase";
    if (error) return { type: "reject", error, field };
    if (passphrase.text === "") {
      return rejectJob(
        "recipients",
        "There is nothing to lock the file with yet.",
        "Choose the recipient’s public key, or type a passphrase.",
      );
    }
  }
  const options = {
    access: keys.length > 0 ? { recipients: keys } : { passphrase: passphrase.text },
    armor: source.type === "message",
    entries: source.type === "archive" ? source.entries.map(createPackEntry) : null,
  };
  const request = { job: "encrypt", options, files: getInputBlobs(source) } as const;
  return { type: "encrypt", request, name: source.name, recipients: recipients.rows };
}

function planDecryption({ privateKey, senders, passphrase }: Form, source: Ciphertext): Plan {
  const files = [source.file];
  if (source.needs === "key") {
    if (!privateKey) {
      return rejectJob(
        "private-key",
        "This file needs your private key.",
        "Choose the key file that you kept when you made your key pair.",
      );
    }
    files.push(privateKey.file);
  } else if (passphrase.text === "") {
    return rejectJob(
      "passphrase",
      "This file needs a passphrase.",
      "Type the passphrase that the sender gave you.",
    );
  }
  const listError = validateKeyList(senders, "senders");
  if (listError) return { type: "reject", ...listError };
  const options = { passphrase: passphrase.text, senders: getKeys(senders).map((key) => key.text) };
  const request = { job: "decrypt", options, files } as const;
  return { type: "decrypt", request, source, senders: senders.rows };
}

function getInputBlobs(source: Plaintext): Blob[] {
  switch (source.type) {
    case "file":
      return [source.file];
    case "message":
      return [new Blob([source.text])];
    case "archive": {
      const empty = new Blob();
      return source.entries.map(({ file }) => file ?? empty);
    }
  }
}

/** A browser reports no modification time for a directory, so it gets the current time. */
function createPackEntry({ path, file }: ArchiveEntry): PackEntry {
  const modified = Math.max(0, Math.floor((file?.lastModified ?? Date.now()) / 1000));
  return { path, size: file?.size ?? null, modified };
}

function rejectJob(field: FieldId, what: string, next: string): Plan {
  return { type: "reject", error: { what, next }, field };
}
