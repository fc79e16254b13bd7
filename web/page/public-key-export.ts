// Exports the public key of a private key file.

import {
  createErrorBox,
  getElement,
  onFilesSelected,
  replaceContent,
  scrollIntoView,
  setFileLabel,
} from "./dom.ts";
import { detectFormat } from "./inspection.ts";
import type { ErrorMessage, PublicKey } from "./jobs.ts";
import { renderPublicKey } from "./results.ts";
import { runJob } from "./runner.ts";

const field = getElement("export-key", HTMLInputElement);
const passphraseForm = getElement("export-form", HTMLFormElement);
const passphraseField = getElement("export-passphrase", HTMLInputElement);
const container = getElement("export-result", HTMLElement);

let controller: AbortController | undefined;

export function setUpPublicKeyExport(): void {
  onFilesSelected(field, ([file]) => {
    if (file) void exportPublicKey(file);
  });
}

export async function exportPublicKey(privateKeyFile: File, passphrase = ""): Promise<void> {
  controller?.abort();
  controller = new AbortController();
  getElement("export-box", HTMLDetailsElement).open = true;
  setFileLabel(field, privateKeyFile.name);
  replaceContent(container);
  passphraseForm.hidden = true;
  passphraseField.value = "";
  passphraseForm.onsubmit = (event) => {
    event.preventDefault();
    void exportPublicKey(privateKeyFile, passphraseField.value);
  };
  const result = await derivePublicKey(privateKeyFile, passphrase, controller.signal);
  const needsPassphrase = "what" in result && result.field === "passphrase";
  passphraseForm.hidden = !needsPassphrase;
  replaceContent(
    container,
    "what" in result ? createErrorBox(result) : renderPublicKey(result, privateKeyFile.name),
  );
  const focusTarget = needsPassphrase ? passphraseField : (container.querySelector("h3") ?? field);
  focusTarget.focus({ preventScroll: true });
  scrollIntoView(container);
}

async function derivePublicKey(
  file: File,
  passphrase: string,
  signal: AbortSignal,
): Promise<PublicKey | ErrorMessage> {
  const format = await detectFormat(file, signal);
  if (format.kind === "unreadable") return format.error;
  // An age private key with a passphrase is itself an encrypted file.
  if (!["privateKey", "unusableKey", "needsPassphrase"].includes(format.kind)) {
    return {
      what: `There is no private key in ${file.name}.`,
      next: "Choose the private half of your key pair. Its name often ends in .key.",
    };
  }
  const options = { passphrase };
  const jobResult = await runJob({ job: "derivePublicKeys", options, files: [file] }, signal);
  if ("error" in jobResult) return jobResult.error;
  const [key, ...others] = jobResult.result;
  if (!key) {
    return {
      what: `The key in ${file.name} belongs to a plugin, and does not show its public key.`,
      next: "Get the public key from that plugin.",
    };
  }
  if (others.every(({ text }) => text === key.text)) return key;
  return {
    what: `There are several keys in ${file.name}, and this page cannot tell which is yours.`,
    next: "Choose a file that holds only your private key.",
  };
}
