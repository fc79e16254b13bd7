// Derives what the file form displays: only the fields that its source needs.

import type { ErrorMessage } from "../jobs.ts";
import { formatCount, formatNames, formatSize } from "./format.ts";
import { formatRowNames, isEmpty } from "./key-list.ts";
import { getQuestions, type Question } from "./questions.ts";
import { formatInputNames } from "./selection.ts";
import { getTotalSize, isPlaintext, needsPrivateKey, type Source } from "./source.ts";
import {
  EMPTY_FORM,
  type Form,
  getPrivateKeyCheck,
  getSource,
  isReplacingSource,
} from "./state.ts";

export interface View {
  fileName: string;
  explanation: string;
  questions: Question[];
  /** The label of the submit button, which is hidden if this is undefined. */
  action?: "Encrypt" | "Decrypt";
  /** Whether to offer encrypting a file that looks encrypted. */
  canTreatAsPlaintext: boolean;
  showsPrivateKey: boolean;
  showsRecipients: boolean;
  showsSenders: boolean;
  /** The label of the button that restores the previous recipients. */
  restoreLabel?: string;
  passphrase?: { isNew: boolean; hint: string };
  status: string;
  error?: ErrorMessage;
}

const LOCK_HINT = "Lock it with a public key or with a passphrase.";

export function createView(form: Form): View {
  if (isReplacingSource(form)) return { ...createView(EMPTY_FORM), status: "Reading…" };
  const source = getSource(form);
  let action: View["action"];
  if (isPlaintext(source)) action = "Encrypt";
  if (source.type === "ciphertext") action = "Decrypt";
  let status = "";
  if (form.pendingInputs.length > 0) status = "Reading…";
  if (form.job.state === "requested") status = `${action ?? "Read"}ing…`;
  if (form.job.state === "cancelled") status = "Cancelled. Nothing was saved.";
  const canRestore = isEmpty(form.recipients) && !isEmpty(form.previousRecipients);
  return {
    fileName: form.mode === "file" ? formatInputNames(form.selection.inputs) : "",
    explanation: explainSource(source),
    questions: getQuestions(form),
    action,
    canTreatAsPlaintext: "canEncrypt" in source && source.canEncrypt,
    showsPrivateKey: needsPrivateKey(source),
    showsRecipients: action ? action === "Encrypt" : !isEmpty(form.recipients),
    showsSenders: action ? action === "Decrypt" : !isEmpty(form.senders),
    restoreLabel: canRestore
      ? `Use the last recipients: ${formatRowNames(form.previousRecipients.rows)}`
      : undefined,
    passphrase: getPassphraseView(form, source),
    status,
    error: getError(form, source),
  };
}

function explainSource(source: Source): string {
  switch (source.type) {
    case "none":
    case "invalid":
    case "jobQuestion":
    case "privateKeyQuestion":
      return "";
    case "ciphertext": {
      const subject = source.isPasted ? "This message" : "This file";
      return source.needs === "key"
        ? `${subject} is encrypted to a key. Choose your private key to open it.`
        : `${subject} is encrypted with a passphrase. Type it to open the file.`;
    }
    case "file":
      return source.isOpenPgp
        ? "This is an OpenPGP file, which this page cannot open: that takes a program such as GnuPG. You can only encrypt it again."
        : `This file is not encrypted. ${LOCK_HINT}`;
    case "message":
      return "Lock your message with a public key or with a passphrase.";
    case "archive": {
      const paths = source.entries.filter(({ file }) => file).map(({ path }) => path);
      const totalSize = formatSize(getTotalSize(source.entries));
      const amount = `${formatCount(paths.length, "file")} (${totalSize})`;
      return `One archive will hold ${amount}: ${formatNames(paths)}. ${LOCK_HINT}`;
    }
  }
}

function getPassphraseView(form: Form, source: Source): View["passphrase"] {
  if (isPlaintext(source) && isEmpty(form.recipients)) {
    return { isNew: true, hint: "Choose five or more unrelated words, or have them generated." };
  }
  if (source.type === "ciphertext" && source.needs === "passphrase") {
    return { isNew: false, hint: "The sender gave it to you, perhaps in a separate message." };
  }
  const check = getPrivateKeyCheck(form);
  if (check && "result" in check && check.result.protected) {
    return {
      isNew: false,
      hint: "Your private key is protected. Type the passphrase that was chosen when it was made.",
    };
  }
  return undefined;
}

function getError(form: Form, source: Source): ErrorMessage | undefined {
  if (form.job.state === "failed") return form.job.error;
  if (form.job.state !== "idle") return undefined;
  if (source.type === "invalid") return source.error;
  const check = getPrivateKeyCheck(form);
  return check && "error" in check ? check.error : undefined;
}
