// Routes each drop to the key field under the pointer, or else to the file field. The browser's
// default action would navigate away from the page.

import { listDroppedItems } from "./directories.ts";
import { getElement } from "./dom.ts";
import { addInputs, dispatch, isBusy } from "./file-form.ts";
import { exportPublicKey } from "./public-key-export.ts";

/**
 * In a page that is a local file, Chromium refuses to list a dropped directory, and its File System
 * Access API silently omits many names. Only a directory input receives every file. So that input
 * covers the window during a drag, and the browser's default action fills it.
 */
const needsDirectoryField =
  location.protocol === "file:" && "getAsFileSystemHandle" in DataTransferItem.prototype;

const directoryField = getElement("directory", HTMLInputElement);
const fileZone = getElement("file-zone", HTMLElement);

export function setUpDragAndDrop(): void {
  document.ondragenter = document.ondragover = (event) => {
    const transfer = event.dataTransfer;
    if (!transfer?.types.includes("Files")) {
      if (!isTextField(event.target)) event.preventDefault();
      return;
    }
    const zone = findDropZone(event);
    highlightZone(zone);
    // Until the drop, a directory looks like one file with no MIME type.
    const mayBeDirectory = transfer.items.length === 1 && transfer.items[0]?.type === "";
    directoryField.hidden = !needsDirectoryField || !mayBeDirectory || isBusy();
    if (directoryField.hidden || event.target !== directoryField) event.preventDefault();
  };
  document.ondragleave = (event) => {
    if (!event.relatedTarget) endDrag();
  };
  // No pointer event fires during a drag, so this ends a drag whose end was not reported.
  document.onpointermove = endDrag;
  document.ondrop = (event) => {
    // The default action runs after this handler, and needs `directoryField` to stay visible.
    setTimeout(endDrag);
    if (event.dataTransfer?.files.length) {
      handleFileDrop(event, event.dataTransfer);
    } else if (!isTextField(event.target)) {
      event.preventDefault();
      ignoreDrop("It held no file. Save an attachment first, and then drop the saved file.");
    }
  };
}

function handleFileDrop(event: DragEvent, transfer: DataTransfer): void {
  const zone = findDropZone(event);
  const hasDirectory = [...transfer.items].some((item) => item.webkitGetAsEntry()?.isDirectory);
  if (zone === fileZone && hasDirectory && event.target === directoryField) {
    directoryField.dataset.origin = "drop";
    return;
  }
  event.preventDefault();
  if (isBusy()) {
    ignoreDrop("Wait until the page has finished, or press Cancel.");
  } else if (zone !== fileZone) {
    if (hasDirectory) ignoreDrop("A key field takes key files, not a folder.");
    else handleKeyDrop(zone.dataset.dropZone, [...transfer.files]);
  } else if (hasDirectory && needsDirectoryField) {
    const error = {
      what: "This browser takes a dropped folder only by itself.",
      next: "Drop the folder alone. To send other files with it, first move them into it.",
    };
    addInputs("drop", Promise.resolve(error));
  } else {
    addInputs("drop", listDroppedItems(transfer));
  }
}

function handleKeyDrop(zoneName: string | undefined, files: File[]): void {
  const [file] = files;
  if (zoneName === "recipients" || zoneName === "senders") {
    dispatch({ type: "keyList", role: zoneName, event: { type: "filesAdded", files } });
  } else if (!file || files.length > 1) {
    ignoreDrop("The private key field takes one file.");
  } else if (zoneName === "private-key") {
    dispatch({ type: "privateKeySelected", file, origin: "drop" });
  } else {
    void exportPublicKey(file);
  }
}

function ignoreDrop(reason: string): void {
  dispatch({ type: "dropIgnored", reason });
}

/** Uses the pointer's position, since `directoryField` may cover the zones. */
function findDropZone({ clientX, clientY }: DragEvent): HTMLElement {
  const target = document
    .elementsFromPoint(clientX, clientY)
    .find((element) => element !== directoryField);
  return target?.closest<HTMLElement>("[data-drop-zone]") ?? fileZone;
}

function isTextField(target: EventTarget | null): boolean {
  return target instanceof Element && target.matches(":read-write");
}

function highlightZone(zone: HTMLElement | undefined): void {
  for (const element of document.querySelectorAll("[data-drop-zone]")) {
    element.classList.toggle("drag-over", element === zone);
  }
}

function endDrag(): void {
  highlightZone(undefined);
  directoryField.hidden = true;
}
