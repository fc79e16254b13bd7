// The fields for a list of public keys.

import {
  createButton,
  createElement,
  createErrorBox,
  createFingerprint,
  createNote,
  createWarning,
  getElement,
  onFilesSelected,
  replaceContent,
  sanitizeText,
  scrollIntoView,
  setFileLabel,
  setValue,
  skipIfUnchanged,
} from "./dom.ts";
import { formatCount } from "./model/format.ts";
import {
  getKeyListWarnings,
  getKeys,
  type KeyList,
  type KeyListEvent,
  type KeyRow,
  type ParsedKeyFile,
  type Resolution,
  type Role,
} from "./model/key-list.ts";

const INTRODUCTIONS: Record<Role, string> = {
  recipients:
    "It goes to exactly these keys. Check each fingerprint with its owner, such as by phone.",
  senders: "Every file must be signed with one of these keys, until you remove them.",
};

const RESOLUTION_LABELS: [Resolution, string][] = [
  ["replace", "Replace the old key"],
  ["add", "Keep both"],
  ["discard", "Discard the new key"],
];

/** Binds the elements whose ids start with `role`, and returns their render function. */
export function bindKeyListFields(role: Role, dispatch: (event: KeyListEvent) => void) {
  const fileField = getElement(role, HTMLInputElement);
  const textField = getElement(`${role}-text`, HTMLTextAreaElement);
  const container = getElement(`${role}-list`, HTMLElement);
  onFilesSelected(fileField, (files) => {
    dispatch({ type: "filesAdded", files });
  });
  textField.oninput = () => {
    dispatch({ type: "typed", text: textField.value });
  };

  const createEventButton = (className: string, label: string, event: KeyListEvent) =>
    createButton(className, label, () => {
      dispatch(event);
      fileField.focus();
    });

  const renderRow = (row: KeyRow) => {
    const name = sanitizeText(row.name);
    const removeButton = createEventButton("quiet", "Remove", { type: "removed", row });
    removeButton.append(createElement("span", "visually-hidden", ` ${name}`));
    const title = createElement("div", "row", createElement("span", "name", name), removeButton);
    return createElement("li", "", title, renderRowBody(row));
  };

  const renderConflict = (conflict: ParsedKeyFile) => {
    const text = `The list already has a different ${sanitizeText(conflict.name)}. The new file holds:`;
    const buttons = RESOLUTION_LABELS.map(([resolution, label]) =>
      createEventButton("", label, { type: "conflictResolved", conflict, resolution }),
    );
    return createElement(
      "div",
      "question",
      createElement("p", "", text),
      ...conflict.rows.map(renderRowBody),
      createElement("p", "actions", ...buttons),
    );
  };

  const renderList = skipIfUnchanged((list: KeyList) => {
    const parts: HTMLElement[] = [];
    if (list.draft?.error) parts.push(createErrorBox(list.draft.error));
    if (getKeys(list).length > 0) parts.push(createNote(INTRODUCTIONS[role]));
    if (list.rows.length > 0) parts.push(createElement("ul", "keys", ...list.rows.map(renderRow)));
    parts.push(...list.conflicts.map(renderConflict));
    replaceContent(container, ...parts, ...getKeyListWarnings(list).map(createWarning));
    if (list.draft) getElement(`${role}-box`, HTMLDetailsElement).open = true;
    else if (parts.length > 0) scrollIntoView(container);
  });

  return (list: KeyList) => {
    const keyCount = getKeys(list).length;
    setFileLabel(fileField, keyCount > 0 ? formatCount(keyCount, "key") : "");
    // The model has no draft for a text of only whitespace.
    if (list.draft || textField.value.trim()) setValue(textField, list.draft?.text ?? "");
    renderList(list);
  };
}

function renderRowBody(row: KeyRow): HTMLElement {
  return "key" in row ? createFingerprint(row.key.fingerprint) : createErrorBox(row.error);
}
