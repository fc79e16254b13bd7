// Renders a decrypted archive: the zip download, and an entry list with a link for each file.

import {
  attachDownload,
  createElement,
  createNote,
  createSaveControls,
  replaceContent,
  sanitizeText,
  createWarning,
} from "./dom.ts";
import type { Entry } from "./jobs.ts";
import { formatCount, formatSize } from "./model/format.ts";

/** More rows than this would make the page slow. The search finds the others. */
const MAX_ROWS = 1000;

export function renderArchive(name: string, entries: Entry[], zip: Blob): HTMLElement[] {
  const files = entries.filter((entry) => entry.kind === "file");
  const parts = createSaveControls(zip, `${name}.zip`, `Save all as ${sanitizeText(name)}.zip`);
  const addWarning = (count: number, noun: string, text: string) => {
    if (count > 0) parts.push(createWarning(text.replace("#", formatCount(count, noun))));
  };
  addWarning(
    files.filter((file) => file.incomplete).length,
    "file",
    "The sender’s computer could not read all of #. Ask them to send the folder again.",
  );
  addWarning(
    entries.filter((entry) => entry.kind === "skipped").length,
    "item",
    "The zip leaves out #, since it holds only files and folders, up to this page’s size limit. The list marks them. The mpkc command line restores links and larger files.",
  );
  addWarning(
    entries.filter((entry) => entry.kind !== "skipped" && entry.renamed).length,
    "item",
    "In the zip, # got another name, which Windows can hold beside the others.",
  );
  const dotfileName = files
    .map(({ path }) => getBaseName(path))
    .find((name) => name.startsWith("."));
  if (dotfileName) {
    parts.push(
      createNote(
        `If you save ${sanitizeText(dotfileName)} by itself, the browser drops its first dot. The zip keeps it.`,
      ),
    );
  }

  const list = createElement("ul", "entries");
  const summary = createNote();
  const renderMatches = (search: string) => {
    const matches = entries.filter((entry) => normalizeForSearch(entry.path).includes(search));
    replaceContent(list, ...matches.slice(0, MAX_ROWS).map((entry) => renderEntry(entry, zip)));
    list.hidden = matches.length === 0;
    summary.textContent = `It holds ${formatCount(files.length, "file")}.`;
    if (matches.length > MAX_ROWS) summary.append(" Search by name for those that are not listed.");
    if (search && matches.length === 0) summary.append(" No name matches.");
  };
  renderMatches("");
  // The list scrolls, and may have no link for the keyboard to reach it by.
  list.tabIndex = 0;
  list.setAttribute("aria-label", "Contents");
  if (entries.length > 10) {
    const search = createElement("input", "");
    search.type = "search";
    search.autocomplete = "off";
    search.spellcheck = false;
    search.oninput = () => {
      renderMatches(normalizeForSearch(search.value));
    };
    parts.push(createElement("label", "", "Search by name", search));
  }
  return [...parts, summary, list];
}

function getBaseName(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

function normalizeForSearch(text: string): string {
  return text.normalize().toLowerCase();
}

function renderEntry(entry: Entry, zip: Blob): HTMLElement {
  const path = sanitizeText(entry.path);
  const item = createElement("li", "", createElement("span", "path", path));
  if (entry.kind !== "file") {
    item.append(createElement("span", "note", entry.kind === "directory" ? "folder" : "left out"));
    return item;
  }
  const link = createElement("a", "", "Save", createElement("span", "visually-hidden", ` ${path}`));
  link.href = "#";
  // Creating a thousand object URLs takes seconds, so each is created on first use.
  link.onclick =
    link.onauxclick =
    link.oncontextmenu =
      () => {
        const content = zip.slice(entry.offset, entry.offset + entry.size);
        if (!link.download) attachDownload(link, content, getBaseName(path));
      };
  item.append(
    createElement(
      "span",
      "note",
      formatSize(entry.size) + (entry.incomplete ? ", incomplete" : ""),
    ),
    link,
  );
  return item;
}
