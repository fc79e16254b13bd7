// The form that makes a key pair.

import { scrollIntoView, getElement, createNote, createErrorBox, replaceContent } from "./dom.ts";
import type { ErrorMessage } from "./jobs.ts";
import { checkConfirmation, EMPTY_PASSPHRASE, updatePassphrase } from "./model/passphrase.ts";
import { bindPassphraseFields } from "./passphrase-fields.ts";
import { renderKeyPair } from "./results.ts";
import { runJob } from "./runner.ts";

const fields = getElement("key-fields", HTMLFieldSetElement);
const result = getElement("key-result", HTMLElement);

let passphrase = EMPTY_PASSPHRASE;
const renderPassphrase = bindPassphraseFields("secret", (event) => {
  passphrase = updatePassphrase(passphrase, event);
  renderPassphrase(passphrase);
});

export function setUpKeyForm(): void {
  getElement("key-form", HTMLFormElement).onsubmit = (event) => {
    event.preventDefault();
    void generateKeyPair();
  };
}

async function generateKeyPair(): Promise<void> {
  const error = checkConfirmation(passphrase);
  if (error) {
    showError(error, passphrase.text ? "secret-again" : "secret");
    return;
  }
  replaceContent(result, createNote("Making your keys…"));
  fields.disabled = true;
  const jobResult = await runJob({
    job: "generateKeyPair",
    options: { passphrase: passphrase.text },
    files: [],
  });
  fields.disabled = false;
  if ("error" in jobResult) {
    showError(jobResult.error, "secret");
    return;
  }
  // Hiding the form keeps a second click from replacing a partly saved key pair.
  fields.hidden = true;
  // The browser then asks before it leaves the page, which has the only copy of the private key.
  onbeforeunload = (event) => {
    event.preventDefault();
  };
  const onSaved = () => (onbeforeunload = null);
  replaceContent(
    result,
    renderKeyPair(jobResult.result, passphrase.isGenerated ? passphrase.text : "", onSaved),
  );
  passphrase = EMPTY_PASSPHRASE;
  renderPassphrase(passphrase);
  result.querySelector("h3")?.focus({ preventScroll: true });
  scrollIntoView(result);
}

function showError(error: ErrorMessage, fieldId: string): void {
  replaceContent(result, createErrorBox(error));
  getElement(fieldId, HTMLInputElement).focus({ preventScroll: true });
  scrollIntoView(result);
}
