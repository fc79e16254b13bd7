// A list of public keys: the recipients of a file, or its required senders.

import type { ErrorMessage, JobResult, PublicKey } from "../jobs.ts";
import type { FieldError } from "./errors.ts";
import { formatNames } from "./format.ts";

export const ROLES = ["recipients", "senders"] as const;
export type Role = (typeof ROLES)[number];

/** The row name of a pasted key. */
export const PASTED_NAME = "the pasted text";

/** A key, or the reason why it cannot be used. No job runs while a row has an error. */
export type KeyRow = { name: string } & (
  { key: PublicKey; warnings: string[] } | { error: ErrorMessage }
);

export interface ParsedKeyFile {
  name: string;
  rows: KeyRow[];
}

export interface KeyList {
  rows: KeyRow[];
  /** Files whose name is in `rows` with other keys. No job runs until each is resolved. */
  conflicts: ParsedKeyFile[];
  pendingFiles: File[];
  /** The content of each parsed file, which may revoke a key that is added later. */
  contents: Blob[];
  /** The text in the paste box. It moves to `rows` as soon as it holds a key. */
  draft?: { text: string; file: File; error?: ErrorMessage };
}

export const EMPTY_KEY_LIST: KeyList = { rows: [], conflicts: [], pendingFiles: [], contents: [] };

export type Resolution = "replace" | "add" | "discard";

export type KeyListEvent =
  | { type: "filesAdded"; files: File[] }
  | { type: "typed"; text: string }
  | { type: "parsed"; file: File; content: Blob; jobResult: JobResult<"readPublicKeys"> }
  | { type: "conflictResolved"; conflict: ParsedKeyFile; resolution: Resolution }
  | { type: "removed"; row: KeyRow };

export function updateKeyList(list: KeyList, role: Role, event: KeyListEvent): KeyList {
  switch (event.type) {
    case "filesAdded":
      return { ...list, pendingFiles: [...list.pendingFiles, ...event.files] };
    case "typed": {
      const { text } = event;
      const draft = text.trim() ? { text, file: new File([text], PASTED_NAME) } : undefined;
      return { ...list, draft };
    }
    case "parsed":
      return addParsedFile(list, role, event);
    case "conflictResolved":
      return resolveConflict(list, event.conflict, event.resolution);
    case "removed": {
      const rows = list.rows.filter((row) => row !== event.row);
      const updated = mergeFiles({ ...list, rows }, list.conflicts);
      return updated.rows.length > 0 ? updated : { ...updated, contents: [] };
    }
  }
}

export function getNextPendingFile({ pendingFiles, draft }: KeyList): File | undefined {
  return pendingFiles[0] ?? (draft?.error ? undefined : draft?.file);
}

export function getKeys({ rows }: { rows: KeyRow[] }): PublicKey[] {
  return rows.flatMap((row) => ("key" in row ? [row.key] : []));
}

export function isEmpty({ rows, pendingFiles, draft }: KeyList): boolean {
  return rows.length === 0 && pendingFiles.length === 0 && !draft;
}

/** Names each key file once. A pasted key has no file name, and is named by its fingerprint. */
export function formatRowNames(rows: KeyRow[]): string {
  const names = rows.map((row) =>
    "key" in row && row.name === PASTED_NAME ? row.key.fingerprint : row.name,
  );
  return formatNames([...new Set(names)]);
}

/** Returns the error that keeps a job from using `list`, if there is one. */
export function validateKeyList(list: KeyList, role: Role): FieldError | undefined {
  if (list.draft) {
    const error = {
      what: "The pasted text holds no key that can be used.",
      next: "Correct it, or empty its box.",
    };
    return { error, field: `${role}-text` };
  }
  const [conflict] = list.conflicts;
  if (conflict) {
    const error = {
      what: `Two different key files are called ${conflict.name}.`,
      next: "Below the list of keys, choose whether the new one replaces the old one.",
    };
    return { error, field: role };
  }
  const row = list.rows.find((row) => "error" in row);
  if (!row) return undefined;
  const error = {
    what: `The list has a key that cannot be used, from ${row.name}.`,
    next: "Remove it from the list. The reason stands beside it.",
  };
  return { error, field: role };
}

export function getKeyListWarnings(list: KeyList): string[] {
  const warnings = new Set(list.rows.flatMap((row) => ("key" in row ? row.warnings : [])));
  if (new Set(getKeys(list).map((key) => key.format)).size > 1) {
    warnings.add(
      "One file cannot be encrypted to both mpkc keys and age or SSH keys. Keep one kind in the list at a time.",
    );
  }
  return [...warnings];
}

function addParsedFile(
  list: KeyList,
  role: Role,
  { file, content, jobResult }: KeyListEvent & { type: "parsed" },
): KeyList {
  const { name } = file;
  const draft = list.draft?.file === file ? list.draft : undefined;
  if (!draft && !list.pendingFiles.includes(file)) return list;
  if (draft && "error" in jobResult) {
    return { ...list, draft: { ...draft, error: jobResult.error } };
  }
  const remaining = {
    ...list,
    pendingFiles: list.pendingFiles.filter((other) => other !== file),
    draft: draft ? undefined : list.draft,
  };
  if ("error" in jobResult) {
    return { ...remaining, rows: [...list.rows, { name, error: jobResult.error }] };
  }

  const { keys, revoked, warnings } = jobResult.result;
  const validateRows = (rows: KeyRow[]) => rows.map((row) => validateRow(row, role, revoked));
  const files = [...list.conflicts, { name, rows: keys.map((key) => ({ name, key, warnings })) }];
  return mergeFiles(
    { ...remaining, rows: validateRows(list.rows), contents: [...list.contents, content] },
    files.map(({ name, rows }) => ({ name, rows: validateRows(rows) })),
  );
}

function resolveConflict(list: KeyList, conflict: ParsedKeyFile, resolution: Resolution): KeyList {
  if (!list.conflicts.includes(conflict)) return list;
  let { rows } = list;
  if (resolution === "replace") rows = rows.filter((row) => row.name !== conflict.name);
  if (resolution !== "discard") rows = appendRows(rows, conflict.rows);
  const others = list.conflicts.filter((other) => other !== conflict);
  return mergeFiles({ ...list, rows }, others);
}

/** Appends each of `files` to the rows, except those that conflict, which become `conflicts`. */
function mergeFiles(list: KeyList, files: ParsedKeyFile[]): KeyList {
  let { rows } = list;
  const conflicts = [];
  for (const file of files) {
    if (hasConflict(rows, file)) conflicts.push(file);
    else rows = appendRows(rows, file.rows);
  }
  return { ...list, rows, conflicts };
}

/** True if `rows` have keys under the name of `file`, and `file` adds a key or omits one. */
function hasConflict(rows: KeyRow[], file: ParsedKeyFile): boolean {
  if (file.name === PASTED_NAME) return false;
  const oldKeys = getKeyTexts(rows.filter((row) => row.name === file.name));
  const newKeys = getKeyTexts(file.rows);
  return (
    oldKeys.size > 0 && !(oldKeys.isSubsetOf(newKeys) && newKeys.isSubsetOf(getKeyTexts(rows)))
  );
}

/** A key has one row, so that removing the row removes the key. */
function appendRows(rows: KeyRow[], newRows: KeyRow[]): KeyRow[] {
  const known = getKeyTexts(rows);
  return [...rows, ...newRows.filter((row) => !("key" in row && known.has(row.key.text)))];
}

function getKeyTexts(rows: KeyRow[]): Set<string> {
  return new Set(getKeys({ rows }).map((key) => key.text));
}

function validateRow(row: KeyRow, role: Role, revoked: string[]): KeyRow {
  if (!("key" in row)) return row;
  const { name, key } = row;
  const createErrorRow = (what: string, next: string) => ({
    name,
    error: { what, next, detail: key.fingerprint },
  });
  if (revoked.includes(key.text)) {
    return createErrorRow(
      "Another of the files revokes this key.",
      "Ask its owner for their current key.",
    );
  }
  if (role === "senders" && key.format !== "mpkc") {
    return createErrorRow(
      "An age or SSH key cannot sign files.",
      "Ask the sender for their mpkc key.",
    );
  }
  return row;
}
