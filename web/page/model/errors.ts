// Errors of the file form, each with the field that the user has to correct.

import type { ErrorMessage } from "../jobs.ts";

/** The id of the element that takes the focus. */
export type FieldId =
  | "file"
  | "message"
  | "written"
  | "questions"
  | "private-key"
  | "passphrase"
  | "passphrase-again"
  | "recipients"
  | "recipients-text"
  | "senders"
  | "senders-text";

export interface FieldError {
  error: ErrorMessage;
  field: FieldId;
}
