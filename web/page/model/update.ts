// Applies events to the form's state.
//
// Only `keyList` and `keyAssigned` change the required senders. Only those two and
// `recipientsRestored` add a recipient. Each is a user action on that field.

import type { DetectedFormat, ErrorMessage } from "../jobs.ts";
import { isEmpty, type KeyListEvent, type Role, updateKeyList } from "./key-list.ts";
import { EMPTY_PASSPHRASE, type PassphraseEvent, updatePassphrase } from "./passphrase.ts";
import {
  addAnswers,
  clearRecipients,
  receiveInputs,
  rejectInputs,
  removeKeyInput,
  selectForDecryption,
  setMode,
  setPrivateKey,
} from "./selection.ts";
import {
  type Answers,
  createPastedSource,
  type Input,
  type InputFile,
  NO_SOURCE,
} from "./source.ts";
import {
  type Form,
  IDLE,
  type JobState,
  type Mode,
  type PendingInputs,
  type PrivateKey,
} from "./state.ts";

export type FormEvent =
  | { type: "inputsAdded"; pending: PendingInputs }
  | { type: "inputsInspected"; pending: PendingInputs; inputs: Input[] | ErrorMessage }
  | { type: "dropIgnored"; reason: string }
  | { type: "modeSelected"; mode: Mode }
  | { type: "pasted" | "messageTyped"; text: string }
  | { type: "pasteInspected"; file: File; format: DetectedFormat }
  | { type: "answered"; answers: Answers }
  | { type: "decryptionSelected"; encryptedFile: InputFile }
  | { type: "keyAssigned"; key: InputFile; role: Role }
  | { type: "keyDismissed"; key: InputFile }
  | { type: "privateKeySelected"; file: File; origin: PendingInputs["origin"] }
  | { type: "privateKeyChecked"; key: Required<PrivateKey> }
  | { type: "keyList"; role: Role; event: KeyListEvent }
  | { type: "passphrase"; event: PassphraseEvent }
  | { type: "recipientsRestored" | "submitted" | "cancelled" }
  | { type: "jobFinished"; job: JobState };

export function updateForm(form: Form, event: FormEvent): Form {
  const updated = applyEvent(clearsNotice(event) ? { ...form, notice: undefined } : form, event);
  return invalidatesJob(form, event) ? { ...updated, job: IDLE } : updated;
}

function clearsNotice({ type }: FormEvent): boolean {
  return ["inputsAdded", "modeSelected", "answered", "keyAssigned", "submitted"].includes(type);
}

/** A result is discarded as soon as the user changes an input of its job. */
function invalidatesJob(form: Form, event: FormEvent): boolean {
  switch (event.type) {
    case "submitted":
    case "cancelled":
    case "jobFinished":
    case "privateKeyChecked":
    case "dropIgnored":
      return false;
    // The user may submit before a selected key file has been parsed.
    case "keyList":
      return event.event.type !== "parsed";
    case "passphrase":
      return event.event.type !== "toggled" && form.job.state !== "decrypted";
    default:
      return true;
  }
}

function applyEvent(form: Form, event: FormEvent): Form {
  switch (event.type) {
    case "inputsAdded":
      return { ...form, pendingInputs: [...form.pendingInputs, event.pending] };
    case "inputsInspected": {
      const { pending, inputs } = event;
      const pendingInputs = form.pendingInputs.filter((other) => other !== pending);
      return Array.isArray(inputs)
        ? receiveInputs({ ...form, pendingInputs }, pending.origin, inputs)
        : rejectInputs({ ...form, pendingInputs }, inputs);
    }
    case "dropIgnored":
      return { ...form, notice: { text: `The drop was ignored. ${event.reason}` } };
    case "modeSelected":
      return setMode(form, event.mode);
    case "pasted": {
      const { text } = event;
      const pasted = { text, source: text.trim() ? undefined : NO_SOURCE };
      return { ...setMode(form, "paste"), pasted };
    }
    case "pasteInspected": {
      const source = createPastedSource(event.file, event.format);
      return { ...form, pasted: { ...form.pasted, source } };
    }
    case "messageTyped":
      return { ...setMode(form, "write"), messageText: event.text };
    case "answered":
      return addAnswers(form, event.answers);
    case "decryptionSelected":
      return selectForDecryption(form, event.encryptedFile);
    case "keyAssigned": {
      const { key, role } = event;
      const listEvent: KeyListEvent = { type: "filesAdded", files: [key.file] };
      return applyEvent(removeKeyInput(form, key), { type: "keyList", role, event: listEvent });
    }
    case "keyDismissed":
      return removeKeyInput(form, event.key);
    case "privateKeySelected":
      return setPrivateKey(form, event.file, event.origin);
    case "privateKeyChecked":
      return { ...form, privateKey: event.key };
    case "keyList":
      return { ...form, [event.role]: updateKeyList(form[event.role], event.role, event.event) };
    case "recipientsRestored":
      return isEmpty(form.recipients) ? { ...form, recipients: form.previousRecipients } : form;
    case "passphrase":
      return { ...form, passphrase: updatePassphrase(form.passphrase, event.event) };
    case "submitted":
      return { ...form, job: { state: "requested" } };
    case "cancelled":
      return { ...form, job: { state: "cancelled" } };
    case "jobFinished":
      return finishJob(form, event.job);
  }
}

function finishJob(form: Form, job: JobState): Form {
  if (job.state === "decrypted") return { ...form, job, unassignedKeys: [] };
  if (job.state !== "encrypted") return { ...form, job };
  // Encrypting a selection confirms that the public keys in it are files.
  const confirmed = form.mode === "file" ? addAnswers(form, { encryptAll: true }) : form;
  // A passphrase that the recipients hid must not reappear for the next encryption.
  const passphrase = isEmpty(form.recipients) ? form.passphrase : EMPTY_PASSPHRASE;
  return { ...clearRecipients(confirmed), displaced: undefined, passphrase, job };
}
