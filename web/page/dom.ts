// Builds the page's elements. Text only ever becomes text nodes, never HTML.

import type { ErrorMessage } from "./jobs.ts";
import { formatSize } from "./model/format.ts";

type Child = Node | string;

export function getElement<T extends HTMLElement>(id: string, type: new () => T): T {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new TypeError(`the page has no #${id}`);
  return element;
}

export function createElement<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  className: string,
  ...children: Child[]
): HTMLElementTagNameMap[K] {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/** Replaces the characters with which a name could hide its extension or inject a line. */
export function sanitizeText(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, "\ufffd");
}

export function createNote(...children: Child[]): HTMLElement {
  return createElement("p", "note", ...children);
}

export function createWarning(text: string): HTMLElement {
  return createElement("p", "warning", sanitizeText(text));
}

export function createFingerprint(text: string): HTMLElement {
  return createElement("code", "fingerprint", text);
}

export function createErrorBox({ what, next, detail }: ErrorMessage): HTMLElement {
  const box = createElement(
    "div",
    "error",
    createElement("p", "error-title", sanitizeText(what)),
    createElement("p", "", sanitizeText(next)),
  );
  if (detail) box.append(createNote(`Details: ${sanitizeText(detail)}`));
  box.setAttribute("role", "alert");
  return box;
}

export function createSaveLink(content: Blob, name: string, className: string, text: string) {
  const link = createElement("a", className, text);
  attachDownload(link, content, name);
  return link;
}

/** The download button of a result, with a warning if the browser will change `name`. */
export function createSaveControls(
  content: Blob,
  name: string,
  text = `Save ${sanitizeText(name)}`,
): HTMLElement[] {
  const link = createSaveLink(content, name, "button primary", text);
  const parts: HTMLElement[] = [
    createElement("p", "actions", link, createElement("span", "note", formatSize(content.size))),
  ];
  if (name.startsWith(".")) {
    parts.push(
      createWarning(`The browser drops the first dot of ${name}. Put it back after saving.`),
    );
  }
  return parts;
}

/** Makes a link save `content`. Its type keeps the browser from showing it, even in a new tab. */
export function attachDownload(link: HTMLAnchorElement, content: Blob, name: string): void {
  link.href = URL.createObjectURL(content.slice(0, content.size, "application/octet-stream"));
  link.download = sanitizeText(name);
}

/** Replaces what is in `parent`, and lets the browser drop the files that its links held. */
export function replaceContent(parent: HTMLElement, ...children: Child[]): void {
  for (const link of parent.querySelectorAll("a")) {
    if (link.download) URL.revokeObjectURL(link.href);
  }
  parent.replaceChildren(...children);
}

/** Sets a field's text only if it differs, which leaves the caret where it is. */
export function setValue(field: HTMLInputElement | HTMLTextAreaElement, text: string): void {
  if (field.value !== text) field.value = text;
}

/** Sets an element's text only if it differs, so that a screen reader does not repeat it. */
export function setText(target: HTMLElement, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

/** Wraps `render` so that it runs only when its argument differs from the previous call's. */
export function skipIfUnchanged<T>(render: (value: T) => void): (value: T) => void {
  let last: { value: T } | undefined;
  return (value) => {
    if (last && last.value === value) return;
    last = { value };
    render(value);
  };
}

/**
 * Makes a file field show `name`, and hold no real file. A field that held one would ignore a
 * second selection of the same path, although the file may have changed.
 */
export function setFileLabel(field: HTMLInputElement, name: string): void {
  const transfer = new DataTransfer();
  if (name) transfer.items.add(new File([], sanitizeText(name)));
  field.files = transfer.files;
}

/** Calls `listener` with the files of each selection. */
export function onFilesSelected(field: HTMLInputElement, listener: (files: File[]) => void): void {
  field.onchange = () => {
    const files = [...(field.files ?? [])];
    field.value = "";
    listener(files);
  };
}

export function createButton(
  className: string,
  text: string,
  onClick: () => void,
): HTMLButtonElement {
  const element = createElement("button", className, text);
  element.type = "button";
  element.onclick = onClick;
  return element;
}

/** Scrolls as little as it takes to show an element, or its top if it is taller than the window. */
export function scrollIntoView(target: Element): void {
  target.scrollIntoView({ block: "nearest" });
  if (target.getBoundingClientRect().top < 0) target.scrollIntoView({ block: "start" });
}
