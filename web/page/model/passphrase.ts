// A passphrase as it is typed, and the rules for a new one.

import type { ErrorMessage } from "../jobs.ts";

/** Five short words with their spaces have about this many characters. */
const RECOMMENDED_LENGTH = 20;

export interface Passphrase {
  text: string;
  confirmation: string;
  isVisible: boolean;
  isGenerated: boolean;
}

export const EMPTY_PASSPHRASE: Passphrase = {
  text: "",
  confirmation: "",
  isVisible: false,
  isGenerated: false,
};

export type PassphraseEvent =
  { type: "typed" | "repeated" | "generated"; text: string } | { type: "toggled" };

export function updatePassphrase(passphrase: Passphrase, event: PassphraseEvent): Passphrase {
  switch (event.type) {
    case "typed":
      return { ...passphrase, text: event.text, isGenerated: false };
    case "repeated":
      return { ...passphrase, confirmation: event.text };
    case "generated":
      return { text: event.text, confirmation: event.text, isVisible: true, isGenerated: true };
    case "toggled":
      return { ...passphrase, isVisible: !passphrase.isVisible };
  }
}

/** Compares after Unicode normalization, as the library does. */
export function checkConfirmation({
  text,
  confirmation: again,
}: Passphrase): ErrorMessage | undefined {
  if (text.normalize() === again.normalize()) return undefined;
  if (again === "") {
    return {
      what: "The passphrase has been typed only once.",
      next: "Type it again in the second box, so that a typing mistake cannot lock anyone out.",
    };
  }
  return { what: "The two passphrases differ.", next: "Press Show to compare them." };
}

export function getPassphraseWarnings({
  text,
  isGenerated: generated,
  isVisible: shown,
}: Passphrase): string[] {
  const warnings = [];
  if (text !== text.trim()) {
    warnings.push(
      "The passphrase starts or ends with a space. It counts, and is easy to overlook.",
    );
  }
  if (text !== "" && text.trim().length < RECOMMENDED_LENGTH) {
    warnings.push(
      "The passphrase is short, so a computer may guess it. Use five or more unrelated words.",
    );
  }
  if (generated) {
    // A narrow field would truncate the passphrase.
    const suffix = shown ? `: ${text}` : ".";
    warnings.push(`The page keeps no copy, so write down the passphrase, with its dashes${suffix}`);
  }
  return warnings;
}
