// Detects the format of selected and dropped files.

import type { DetectedFormat, ErrorMessage } from "./jobs.ts";
import { hasEncryptedExtension } from "./model/file-names.ts";
import { checkArchiveLimits, type Input, type InputDirectory } from "./model/source.ts";
import type { PendingInputs } from "./model/state.ts";
import { runJob } from "./runner.ts";

/** In a selection of up to this many items, every file is inspected. */
const SMALL_SELECTION_COUNT = 8;

/** Among other files, only those of up to this size are checked for keys. */
const MAX_KEY_SIZE = 64 << 10;

/** The number of concurrent reads while a directory is searched for private keys. */
const READ_BATCH_SIZE = 64;

/** The start of a private key in PEM, age or PuTTY encoding. The library confirms each match. */
const PRIVATE_KEY_MARKER =
  /--BEGIN [A-Z\d ]{0,30}PRIVATE KEY( BLOCK)?-+(\s|\\n)|AGE-(?:SECRET-KEY|PLUGIN)-[A-Z\d-]{30}|^PuTTY-User-Key-File/m;

const PLAIN: DetectedFormat = { kind: "plain" };

export async function inspectInputs(
  pending: PendingInputs,
  signal: AbortSignal,
): Promise<Input[] | ErrorMessage> {
  const items = await pending.items;
  if (!Array.isArray(items)) return items;
  const isSmallSelection = items.length <= SMALL_SELECTION_COUNT;
  const topLevelFiles = items
    .filter((item) => item instanceof File)
    .filter((file) => isSmallSelection || mayBeKey(file) || hasEncryptedExtension(file.name));
  const directories = items.filter((item) => "entries" in item);
  const files = [...topLevelFiles, ...(await findKeyCandidates(directories))];
  const formats = await detectFormats(files, signal);
  if (!Array.isArray(formats)) return formats;
  const formatByFile = new Map(files.map((file, index) => [file, formats[index]]));

  const inputs: Input[] = [];
  for (const item of items) {
    if (item instanceof File) {
      let format = formatByFile.get(item) ?? PLAIN;
      // The library also reports a text that only mentions a key's label as an unusable key.
      if (format.kind === "unusableKey" && !(await hasPrivateKeyMarker(item))) format = PLAIN;
      const isBarePublicKey =
        isSmallSelection && format.kind === "publicKey" && (await hasOnlyPublicKeys(item, signal));
      inputs.push({ name: item.name, file: item, format, isBarePublicKey });
    } else {
      const entries = item.entries.map((entry) => ({
        ...entry,
        format: entry.file && formatByFile.get(entry.file),
      }));
      inputs.push({ ...item, entries });
    }
  }
  return inputs;
}

export async function detectFormat(file: File, signal?: AbortSignal): Promise<DetectedFormat> {
  const formats = await detectFormats([file], signal);
  return Array.isArray(formats) ? (formats[0] ?? PLAIN) : { kind: "unreadable", error: formats };
}

async function detectFormats(
  files: File[],
  signal?: AbortSignal,
): Promise<DetectedFormat[] | ErrorMessage> {
  const options = { count: files.length };
  const jobResult = await runJob({ job: "inspect", options, files }, signal);
  return "result" in jobResult ? jobResult.result : jobResult.error;
}

/** Searching for the marker is faster than having the library inspect every file. */
async function findKeyCandidates(directories: InputDirectory[]): Promise<File[]> {
  const entries = directories.flatMap(({ entries }) => entries);
  // Directories that exceed the limits are rejected without reading their files.
  if (checkArchiveLimits(entries)) return [];
  const files = entries.flatMap(({ file }) => (file && mayBeKey(file) ? [file] : []));
  const candidates = [];
  for (let start = 0; start < files.length; start += READ_BATCH_SIZE) {
    const batch = files.slice(start, start + READ_BATCH_SIZE);
    const matches = await Promise.all(batch.map(hasPrivateKeyMarker));
    candidates.push(...batch.filter((_, index) => matches[index]));
  }
  return candidates;
}

/** A read error is ignored here, since the encryption reports it with the file's path. */
async function hasPrivateKeyMarker(file: File): Promise<boolean> {
  const text = await file.text().catch(() => "");
  // Removing NUL characters makes the marker match in UTF-16 too.
  return PRIVATE_KEY_MARKER.test(text.replaceAll("\0", ""));
}

function mayBeKey(file: File): boolean {
  return file.size > 0 && file.size <= MAX_KEY_SIZE;
}

/**
 * True if each line of `file` is blank, a `#` comment, or starts with a line of one of its keys as
 * the library serializes them. A mail that quotes a key fails this check.
 */
async function hasOnlyPublicKeys(file: File, signal: AbortSignal): Promise<boolean> {
  if (!mayBeKey(file)) return false;
  const options = { name: file.name, count: 1 };
  const jobResult = await runJob({ job: "readPublicKeys", options, files: [file] }, signal);
  if ("error" in jobResult) return false;
  const splitLines = (text: string) => text.split(/\s*\n\s*/).filter(Boolean);
  const keyLines = jobResult.result.keys.flatMap((key) => splitLines(key.text));
  return splitLines((await file.text()).trim()).every(
    (line) => line.startsWith("#") || keyLines.some((keyLine) => line.startsWith(keyLine)),
  );
}
