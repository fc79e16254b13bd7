// Lists selected and dropped directories.

import type { ArchiveEntry, InputDirectory } from "./model/source.ts";
import type { PendingInputs } from "./model/state.ts";

/** A directory input yields only files. Each path starts with the directory's name. */
export function listSelectedDirectory(files: File[]): InputDirectory {
  const items = new Map<string, ArchiveEntry>();
  for (const file of files) {
    // Chromium turns a backslash into a slash in the path, but not in the name.
    const directories = file.webkitRelativePath.slice(0, -file.name.length).split("/").slice(1, -1);
    const names = [...directories, file.name];
    for (let depth = 1; depth <= names.length; depth++) {
      const path = names.slice(0, depth).join("/");
      items.set(path, depth === names.length ? { path, file } : { path });
    }
  }
  const name = files[0]?.webkitRelativePath.split("/")[0] ?? "";
  return { name, entries: sortByPath([...items.values()]) };
}

/** This must be called during the drop, after which the browser empties `transfer`. */
export function listDroppedItems(transfer: DataTransfer): PendingInputs["items"] {
  const pendingItems = [...transfer.items].flatMap((item): (File | Promise<InputDirectory>)[] => {
    const entry = item.webkitGetAsEntry();
    if (entry?.isDirectory) return [listDroppedDirectory(entry as FileSystemDirectoryEntry)];
    const file = item.getAsFile();
    return file ? [file] : [];
  });
  return Promise.all(pendingItems.map((item) => Promise.resolve(item))).catch((cause: unknown) => ({
    what: "The browser could not list all of this folder.",
    next: "Press “choose a folder” instead, or use the mpkc command line.",
    detail: String(cause),
  }));
}

async function listDroppedDirectory(directory: FileSystemDirectoryEntry): Promise<InputDirectory> {
  return { name: directory.name, entries: sortByPath(await listEntries(directory, "")) };
}

async function listEntries(
  directory: FileSystemDirectoryEntry,
  prefix: string,
): Promise<ArchiveEntry[]> {
  const reader = directory.createReader();
  const items: ArchiveEntry[][] = [];
  // Each `readEntries` call returns one batch.
  for (;;) {
    const entries = await new Promise<FileSystemEntry[]>(reader.readEntries.bind(reader));
    if (entries.length === 0) return items.flat();
    items.push(...(await Promise.all(entries.map((entry) => listEntry(entry, prefix)))));
  }
}

async function listEntry(entry: FileSystemEntry, prefix: string): Promise<ArchiveEntry[]> {
  const path = prefix + entry.name;
  if (entry.isDirectory) {
    return [{ path }, ...(await listEntries(entry as FileSystemDirectoryEntry, `${path}/`))];
  }
  const file = await new Promise<File>((resolve, reject) => {
    (entry as FileSystemFileEntry).file(resolve, reject);
  });
  return [{ path, file }];
}

/** Sorts in pre-order: each directory precedes its descendants. */
function sortByPath(items: ArchiveEntry[]): ArchiveEntry[] {
  const keyed = items.map((item) => ({ item, key: item.path.replaceAll("/", "\0") }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ item }) => item);
}
