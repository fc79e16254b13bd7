// The fields for a passphrase, which both forms have.

import {
  getElement,
  skipIfUnchanged,
  setText,
  setValue,
  replaceContent,
  createWarning,
} from "./dom.ts";
import {
  type Passphrase,
  type PassphraseEvent,
  getPassphraseWarnings,
} from "./model/passphrase.ts";
import { runJob } from "./runner.ts";

/** Binds the elements whose ids start with `id`, and returns their render function. */
export function bindPassphraseFields(id: string, dispatch: (event: PassphraseEvent) => void) {
  const text = getElement(id, HTMLInputElement);
  const confirmation = getElement(`${id}-again`, HTMLInputElement);
  const reveal = getElement(`${id}-reveal`, HTMLButtonElement);
  text.oninput = () => {
    dispatch({ type: "typed", text: text.value });
  };
  confirmation.oninput = () => {
    dispatch({ type: "repeated", text: confirmation.value });
  };
  reveal.onclick = () => {
    dispatch({ type: "toggled" });
  };
  getElement(`${id}-generate`, HTMLButtonElement).onclick = async () => {
    const jobResult = await runJob({ job: "generatePassphrase", options: {}, files: [] });
    if ("error" in jobResult) renderWarnings(jobResult.error.what);
    else if (!text.matches(":disabled")) dispatch({ type: "generated", text: jobResult.result });
  };
  const renderWarnings = skipIfUnchanged((lines: string) => {
    replaceContent(
      getElement(`${id}-warnings`, HTMLElement),
      ...lines.split("\n").filter(Boolean).map(createWarning),
    );
  });

  return (passphrase: Passphrase) => {
    setValue(text, passphrase.text);
    setValue(confirmation, passphrase.confirmation);
    text.type = confirmation.type = passphrase.isVisible ? "text" : "password";
    setText(reveal, passphrase.isVisible ? "Hide" : "Show");
    // Every passphrase is short while it is being typed, so warnings wait for the confirmation.
    renderWarnings(passphrase.confirmation ? getPassphraseWarnings(passphrase).join("\n") : "");
  };
}
