// Renders the results of successful jobs.

import { renderArchive } from "./archive-list.ts";
import {
  scrollIntoView,
  createButton,
  createElement,
  createFingerprint,
  createNote,
  createSaveLink,
  createSaveControls,
  sanitizeText,
  createWarning,
} from "./dom.ts";
import type { JobResults, PublicKey } from "./jobs.ts";
import { formatCount } from "./model/format.ts";
import { formatRowNames } from "./model/key-list.ts";
import type { DecryptedResult, EncryptedResult } from "./model/state.ts";

/** The signer and all warnings precede the Save buttons. */
export function renderDecrypted(decrypted: DecryptedResult): HTMLElement {
  const { name, output, result, tar, text } = decrypted;
  const parts = renderSigner(decrypted);
  if (result.insecure) {
    parts.push(
      createWarning(
        "This file was never secret. It is matrix-only, which is insecure: anyone who has your public key can read it. Tell the sender.",
      ),
    );
  }
  if (result.corrected) {
    parts.push(
      createWarning(
        "The encrypted file was damaged, but it carried enough spare data to be repaired. Nothing is lost. If you keep the encrypted file, ask the sender for a sound copy.",
      ),
    );
  }
  if (tar && "error" in tar) {
    const { what, next, detail } = tar.error;
    parts.push(createWarning(`${what} ${next} You can still save it as it was sent.`));
    if (detail) parts.push(createNote(`Details: ${sanitizeText(detail)}`));
  }
  if (text) parts.push(...renderTextPreview(text));
  parts.push(
    ...(result.entries
      ? renderArchive(name, result.entries, output)
      : createSaveControls(output, name)),
  );
  if (tar && "result" in tar) {
    parts.push(...renderArchive(name.replace(/\.tar$/i, ""), tar.result, tar.output));
  }
  return createResultBox("Decrypted", parts);
}

export function renderEncrypted({ name, output, armor, recipients }: EncryptedResult): HTMLElement {
  const names = sanitizeText(formatRowNames(recipients));
  const advice =
    recipients.length === 0
      ? "Give the passphrase in another way, such as by phone. Without it, nobody can open this."
      : `It is encrypted to ${formatCount(recipients.length, "key")}: ${names}. No other key opens it.`;
  if (armor === undefined) {
    return createResultBox("Encrypted", [
      ...createSaveControls(output, name),
      createNote(`Send this file. ${advice}`),
    ]);
  }
  const text = createElement("textarea", "", armor);
  text.readOnly = true;
  text.rows = 5;
  text.setAttribute("aria-label", "The encrypted message");
  const status = createElement("span", "note");
  status.setAttribute("role", "status");
  const copy = createButton("primary", "Copy", () => void copyToClipboard(text, status));
  return createResultBox("Encrypted", [
    createElement(
      "p",
      "actions",
      copy,
      createSaveLink(output, name, "button", `Save ${name}`),
      status,
    ),
    text,
    createNote(`Paste all of this text into a mail. ${advice}`),
  ]);
}

/** `generated` is the key's passphrase, if the page made it and the user has yet to learn it. */
export function renderKeyPair(
  keys: JobResults["generateKeyPair"],
  generated: string,
  onSaved: () => void,
) {
  // The start of the fingerprint distinguishes the files of different key pairs.
  const name = `mpkc-${keys.fingerprint.replace(/^SHA256:|\W/g, "").slice(0, 6)}`;
  const createLink = (text: string, file: string) =>
    createSaveLink(new Blob([text]), file, "button", `Save ${file}`);
  const createKeyCard = (title: string, advice: string, link: HTMLElement) =>
    createElement(
      "div",
      "key-card",
      createElement("h4", "", title),
      createElement("p", "", advice),
      link,
    );
  const privateLink = createLink(keys.privateKey, `${name}.key`);
  privateLink.onclick = onSaved;
  const parts = [
    createElement(
      "p",
      "",
      "The page keeps no copy. A half that you do not save is lost when you leave.",
    ),
    createElement(
      "div",
      "key-pair",
      createKeyCard(
        "Keep the private key",
        "Never send it to anyone. It opens your files, and if you lose it, nobody can.",
        privateLink,
      ),
      createKeyCard(
        "Send the public key",
        "Give it to anyone who wants to send you a file. It can lock files, but not open them.",
        createLink(keys.publicKey, `${name}.pub`),
      ),
    ),
    createElement(
      "p",
      "",
      "Its fingerprint, which a sender can check with you:",
      createFingerprint(keys.fingerprint),
    ),
  ];
  if (generated) {
    const passphraseText = createElement("span", "fingerprint", generated);
    passphraseText.translate = false;
    parts.push(
      createElement(
        "p",
        "",
        "Write down the private key’s passphrase, with its dashes:",
        passphraseText,
      ),
    );
  }
  return createResultBox("Save both halves", parts);
}

export function renderPublicKey(key: PublicKey, privateKeyName: string): HTMLElement {
  const name = `${privateKeyName.replace(/(?<=.)\.(key|txt|pem)$/i, "")}.pub`;
  return createResultBox("Your public key", [
    ...createSaveControls(new Blob([key.text]), name),
    createElement(
      "p",
      "",
      "Its fingerprint, which a sender can check with you:",
      createFingerprint(key.fingerprint),
    ),
  ]);
}

/** The heading can take the focus, so that the keyboard and a screen reader continue from it. */
function createResultBox(title: string, parts: HTMLElement[]): HTMLElement {
  const heading = createElement("h3", "", title);
  heading.tabIndex = -1;
  return createElement("div", "success", heading, ...parts);
}

function renderSigner({ result: { signer }, sender }: DecryptedResult): HTMLElement[] {
  if (!signer) return [createNote("It has no signature, so it does not show who made it.")];
  if (sender) {
    const text = "Signed with the sender’s key, which has this fingerprint:";
    return [
      createElement("p", "", text, createFingerprint(signer)),
      createNote(`You required this key, and gave it as ${sanitizeText(sender.name)}.`),
    ];
  }
  return [
    createElement("p", "", "Signed by the key with this fingerprint:", createFingerprint(signer)),
    createNote(
      "Anyone can sign with a key of their own. Compare it with the sender’s fingerprint, or give their key under “Check the sender”.",
    ),
  ];
}

/** The text enters the page only at the press of the button, and only as a text node. */
function renderTextPreview(text: string): HTMLElement[] {
  const preview = createElement("pre", "prose");
  preview.hidden = true;
  preview.dir = "auto";
  preview.tabIndex = 0;
  // A browser that translates a page sends its text to a server.
  preview.translate = false;
  const toggle = createButton("", "Show", () => {
    preview.hidden = !preview.hidden;
    preview.textContent = preview.hidden ? "" : text;
    toggle.textContent = preview.hidden ? "Show" : "Hide";
    scrollIntoView(preview);
  });
  const hint = createElement("span", "note", "It is a short text, which you can read here.");
  return [createElement("p", "actions", toggle, hint), preview];
}

async function copyToClipboard(text: HTMLTextAreaElement, status: HTMLElement): Promise<void> {
  try {
    await navigator.clipboard.writeText(text.value);
    status.textContent = "Copied.";
  } catch {
    text.focus();
    text.select();
    status.textContent =
      "The browser did not allow that. Press Ctrl+C or ⌘C to copy the selected text.";
  }
}
