// State transitions that change the source. None of them adds a recipient or changes the senders.

import type { ErrorMessage } from "../jobs.ts";
import { formatNames } from "./format.ts";
import { EMPTY_KEY_LIST, getKeys } from "./key-list.ts";
import { EMPTY_PASSPHRASE } from "./passphrase.ts";
import {
  type Answers,
  createSource,
  type Input,
  type InputFile,
  isBarePublicKey,
  mayBePrivateKey,
  needsPrivateKey,
} from "./source.ts";
import { type Form, getSource, type Mode, type PendingInputs } from "./state.ts";

/** Replaces the selection with `inputs`, unless they are the private key for the current file. */
export function receiveInputs(form: Form, origin: PendingInputs["origin"], inputs: Input[]): Form {
  const base = restoreDisplaced(form);
  const privateKey = getLonePrivateKey(inputs);
  if (origin === "drop" && privateKey && needsPrivateKey(getSource(base))) {
    return setPrivateKey(base, privateKey.file, origin);
  }

  let updated: Form;
  if (inputs.every(isBarePublicKey)) {
    const displaced = { mode: base.mode, selection: base.selection };
    updated = { ...setInputs(base, inputs), displaced };
  } else {
    updated = setInputs(base, inputs);
    if (base.mode !== "file" || !haveSameNames(base.selection.inputs, updated.selection.inputs)) {
      updated = { ...updated, ...getSourceReset(base) };
    }
    // The private key may also be dropped before its encrypted file.
    const isUnanswered = getSource(base).type === "privateKeyQuestion";
    const earlierKey = isUnanswered ? getLonePrivateKey(base.selection.inputs) : undefined;
    if (earlierKey && inputs.length === 1 && needsPrivateKey(getSource(updated))) {
      return setPrivateKey(updated, earlierKey.file, origin);
    }
  }
  const replaced = describeSource(form);
  if (origin === "picker" || !replaced) return updated;
  return { ...updated, notice: { text: `${formatInputNames(inputs)} replaced ${replaced}.` } };
}

/** Replaces the selection with the error that kept a drop from being listed. */
export function rejectInputs(form: Form, error: ErrorMessage): Form {
  const source = { type: "invalid", error, canEncrypt: false } as const;
  const base = restoreDisplaced(form);
  return {
    ...base,
    ...getSourceReset(base),
    mode: "file",
    selection: { inputs: [], answers: {}, source },
  };
}

export function setMode(form: Form, mode: Mode): Form {
  if (mode === form.mode) return form;
  const base = restoreDisplaced(form);
  return mode === base.mode ? base : { ...base, ...getSourceReset(base), mode };
}

export function setPrivateKey(form: Form, file: File, origin: PendingInputs["origin"]): Form {
  const replaced = origin === "drop" ? form.privateKey?.file.name : undefined;
  const notice = replaced
    ? { text: `${file.name} replaced ${replaced} as the private key.` }
    : undefined;
  return { ...form, privateKey: { file }, notice };
}

export function addAnswers(form: Form, answers: Answers): Form {
  return setInputs(form, form.selection.inputs, { ...form.selection.answers, ...answers });
}

/** Narrows a mixed selection to `encryptedFile`, and to the private key if there is exactly one. */
export function selectForDecryption(form: Form, encryptedFile: InputFile): Form {
  const others = form.selection.inputs.filter((input) => input !== encryptedFile);
  const privateKey =
    encryptedFile.format.kind === "needsKey"
      ? getLonePrivateKey(others.filter((input) => "file" in input && mayBePrivateKey(input)))
      : undefined;
  const unused = others.filter((input) => input !== privateKey);
  return {
    ...setInputs(form, privateKey ? [encryptedFile, privateKey] : [encryptedFile]),
    unassignedKeys: [...form.unassignedKeys, ...unused.filter(isBarePublicKey)],
    notice: { text: `Set aside: ${formatInputNames(unused)}.` },
  };
}

/** Removes a bare public key from the selection and from the unassigned keys. */
export function removeKeyInput(form: Form, key: InputFile): Form {
  const unassignedKeys = form.unassignedKeys.filter((other) => other !== key);
  const { inputs, answers } = form.selection;
  if (!inputs.includes(key)) return { ...form, unassignedKeys };
  const others = inputs.filter((input) => input !== key);
  const updated = setInputs({ ...form, unassignedKeys }, others, answers);
  return others.length === 0 ? restoreDisplaced(updated) : updated;
}

/** Empties the recipients, and keeps them as the list that the user can restore. */
export function clearRecipients(form: Form): Form {
  const { rows, conflicts, contents } = form.recipients;
  const previousRecipients =
    getKeys(form.recipients).length > 0
      ? { rows, conflicts, contents, pendingFiles: [] }
      : form.previousRecipients;
  return { ...form, recipients: EMPTY_KEY_LIST, previousRecipients };
}

export function formatInputNames(inputs: Input[]): string {
  return formatNames(inputs.map(({ name }) => name));
}

/** Selects `inputs`. Of an encrypted file and a private key, the key goes to its own field. */
function setInputs(form: Form, inputs: Input[], answers: Answers = {}): Form {
  const privateKey = inputs.find((input) => "file" in input && mayBePrivateKey(input));
  if (inputs.length === 2 && privateKey && "file" in privateKey && !answers.encryptAll) {
    const others = inputs.filter((input) => input !== privateKey);
    const updated = setInputs(form, others);
    if (needsPrivateKey(getSource(updated))) {
      return { ...updated, privateKey: { file: privateKey.file } };
    }
  }
  const selection = { inputs, answers, source: createSource(inputs, answers) };
  return { ...form, mode: "file", selection };
}

/** The fields to reset for a new source. Those filled before any source existed are kept. */
function getSourceReset(form: Form): Partial<Form> {
  if (getSource(form).type === "none") return {};
  const { recipients, previousRecipients } = clearRecipients(form);
  return { recipients, previousRecipients, passphrase: EMPTY_PASSPHRASE };
}

/** Puts back what a selection of bare public keys replaced. Those keys become unassigned. */
function restoreDisplaced(form: Form): Form {
  if (!form.displaced) return form;
  const keys = form.selection.inputs.filter(isBarePublicKey);
  const unassignedKeys = [...form.unassignedKeys, ...keys];
  return { ...form, ...form.displaced, displaced: undefined, unassignedKeys };
}

function getLonePrivateKey([first, second]: Input[]): InputFile | undefined {
  return first && !second && "file" in first && mayBePrivateKey(first) ? first : undefined;
}

function haveSameNames(left: Input[], right: Input[]): boolean {
  const names = new Set(left.map(({ name }) => name));
  return left.length === right.length && right.every(({ name }) => names.has(name));
}

/** Names the source in a notice. The result is empty if there is no source. */
function describeSource(form: Form): string {
  switch (form.mode) {
    case "file":
      return formatInputNames(form.selection.inputs);
    case "paste":
      return form.pasted.text.trim() && "the pasted message";
    case "write":
      return form.messageText.trim() && "your message, which is still in its box";
  }
}
