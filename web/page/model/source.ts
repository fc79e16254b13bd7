// Derives the source of a job from the selected files and the user's answers about them.

import { type DetectedFormat, type ErrorMessage, MAX_SIZE } from "../jobs.ts";
import { hasEncryptedExtension } from "./file-names.ts";
import { formatCount, formatSize } from "./format.ts";

/** The maximum entry count of an archive that the page can also decrypt. */
const MAX_ENTRY_COUNT = 200_000;

/** An entry of an archive. `file` is undefined for a directory. */
export interface ArchiveEntry {
  path: string;
  file?: File;
  /** Undefined for a directory, and for a file that is too large to be a key. */
  format?: DetectedFormat;
}

export interface InputFile {
  name: string;
  file: File;
  format: DetectedFormat;
  /** True if the file has public keys and no other content. */
  isBarePublicKey: boolean;
}

export interface InputDirectory {
  name: string;
  /** Paths are relative to the directory. */
  entries: ArchiveEntry[];
}

export type Input = InputFile | InputDirectory;

export interface Answers {
  /** The user chose to encrypt the inputs, although they look encrypted or like a key. */
  encryptAll?: boolean;
  /** The user's decision on the private keys among the inputs. */
  privateKeys?: "include" | "exclude";
}

export type Plaintext =
  | { type: "file"; name: string; file: File; isOpenPgp: boolean }
  | { type: "archive"; name: string; entries: ArchiveEntry[] }
  | { type: "message"; name: string; text: string };

export interface Ciphertext {
  type: "ciphertext";
  file: File;
  needs: "key" | "passphrase";
  isPasted: boolean;
  /** True if it may be an ordinary file, such as a mail that quotes a message. */
  canEncrypt: boolean;
}

export type Source =
  | Plaintext
  | Ciphertext
  | { type: "none" }
  | { type: "invalid"; error: ErrorMessage; canEncrypt: boolean }
  | { type: "jobQuestion"; encryptedFiles: InputFile[] }
  | { type: "privateKeyQuestion"; paths: string[]; hasOtherFiles: boolean };

export const NO_SOURCE: Source = { type: "none" };

export function createSource(inputs: Input[], answers: Answers): Source {
  const [first] = inputs;
  if (!first) return NO_SOURCE;
  if (!answers.encryptAll) {
    const encryptedFiles = inputs.filter(isEncryptedFile);
    if (inputs.length > 1 && encryptedFiles.length > 0) {
      return { type: "jobQuestion", encryptedFiles };
    }
    const source = inputs.length === 1 && "file" in first ? detectCiphertext(first) : undefined;
    if (source) return source;
  }
  return createPlaintext(inputs, answers);
}

export function createPastedSource(file: File, format: DetectedFormat): Source {
  if (format.kind === "unreadable") {
    return { type: "invalid", error: format.error, canEncrypt: false };
  }
  if ("armored" in format && format.armored) {
    return { ...createCiphertext(file, format), isPasted: true, canEncrypt: false };
  }
  return createInvalidSource(
    "This text is not an mpkc or age message.",
    "Copy all of the message, from its BEGIN line to its END line. To encrypt a text, use “Write a message instead”.",
  );
}

export function isPlaintext(source: Source): source is Plaintext {
  return source.type === "file" || source.type === "archive" || source.type === "message";
}

export function needsPrivateKey(source: Source): source is Ciphertext & { needs: "key" } {
  return source.type === "ciphertext" && source.needs === "key";
}

export function isBarePublicKey(input: Input): input is InputFile & { isBarePublicKey: true } {
  return "file" in input && input.isBarePublicKey;
}

/** A key that mpkc cannot use, such as a PuTTY or an OpenPGP key, may be private too. */
export function mayBePrivateKey({ format }: { format?: DetectedFormat }): boolean {
  return format?.kind === "privateKey" || format?.kind === "unusableKey";
}

export function getTotalSize(entries: ArchiveEntry[]): number {
  return entries.reduce((sum, { file }) => sum + (file?.size ?? 0), 0);
}

function isEncryptedFile(input: Input): input is InputFile {
  return "file" in input && "armored" in input.format;
}

/** Returns undefined if `input` is neither an encrypted file nor a damaged one. */
function detectCiphertext({ name, file, format }: InputFile): Source | undefined {
  if (file.size > MAX_SIZE) return createSizeError("This file is");
  if ("armored" in format) return createCiphertext(file, format);
  if (format.kind === "unreadable") {
    return { type: "invalid", error: format.error, canEncrypt: true };
  }
  if (format.kind === "openPgp" || !hasEncryptedExtension(name)) return undefined;
  const error = {
    what: "This file is named like an encrypted file, but it is damaged or not encrypted.",
    next: "Download it again, or ask the sender for a new copy.",
  };
  return { type: "invalid", error, canEncrypt: true };
}

function createCiphertext(file: File, format: DetectedFormat & { armored: boolean }): Ciphertext {
  const needs = format.kind === "needsKey" ? "key" : "passphrase";
  return { type: "ciphertext", file, needs, isPasted: false, canEncrypt: format.armored };
}

function createPlaintext(inputs: Input[], answers: Answers): Source {
  const names = new Set<string>();
  for (const { name } of inputs) {
    if (names.has(name)) {
      return createInvalidSource(
        `Two of these are called ${name}.`,
        "Rename one, and give them again.",
      );
    }
    names.add(name);
  }
  const only = inputs.length === 1 ? inputs[0] : undefined;
  let entries = only && "entries" in only ? only.entries : inputs.flatMap(listArchiveEntries);
  const limitError = only && "file" in only ? undefined : checkArchiveLimits(entries);
  if (limitError) return limitError;
  const paths = entries.filter(mayBePrivateKey).map(({ path }) => path);
  const hasOtherFiles = entries.some((entry) => entry.file && !mayBePrivateKey(entry));
  const isAnswered = hasOtherFiles ? !!answers.privateKeys : answers.privateKeys === "include";
  if (paths.length > 0 && !isAnswered) {
    return { type: "privateKeyQuestion", paths, hasOtherFiles };
  }
  if (answers.privateKeys === "exclude") {
    entries = entries.filter((entry) => !mayBePrivateKey(entry));
  }
  if (!only || "entries" in only) return createArchive(only?.name ?? "files", entries);
  const { name, file, format } = only;
  if (file.size > MAX_SIZE) return createSizeError("This file is");
  return { type: "file", name, file, isOpenPgp: format.kind === "openPgp" };
}

function listArchiveEntries(input: Input): ArchiveEntry[] {
  if ("file" in input) return [{ path: input.name, file: input.file, format: input.format }];
  const children = input.entries.map((entry) => ({
    ...entry,
    path: `${input.name}/${entry.path}`,
  }));
  return [{ path: input.name }, ...children];
}

function createArchive(name: string, entries: ArchiveEntry[]): Source {
  if (!entries.some((entry) => entry.file)) {
    return createInvalidSource("There is no file in this folder.", "Choose another folder.");
  }
  return { type: "archive", name, entries };
}

/** Returns an invalid source if `entries` exceed `MAX_ENTRY_COUNT` or `MAX_SIZE`. */
export function checkArchiveLimits(entries: ArchiveEntry[]): Source | undefined {
  if (entries.length > MAX_ENTRY_COUNT) {
    return createInvalidSource(
      `This page takes at most ${formatCount(MAX_ENTRY_COUNT, "file")} and folders.`,
      "Use the mpkc command line, which takes any number.",
    );
  }
  if (getTotalSize(entries) > MAX_SIZE) return createSizeError("Together, these files are");
  return undefined;
}

function createSizeError(subject: string): Source {
  return createInvalidSource(
    `${subject} too large for this page, whose limit is ${formatSize(MAX_SIZE)}.`,
    "Use the mpkc command line, which takes any size.",
  );
}

function createInvalidSource(what: string, next: string): Source {
  return { type: "invalid", error: { what, next }, canEncrypt: false };
}
