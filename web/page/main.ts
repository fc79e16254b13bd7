// Starts the page.

import { getElement, createErrorBox, replaceContent } from "./dom.ts";
import { setUpDragAndDrop } from "./drag-and-drop.ts";
import { setUpFileForm } from "./file-form.ts";
import { setUpKeyForm } from "./key-form.ts";
import { setUpPublicKeyExport } from "./public-key-export.ts";
import { compiledModule, unpackResource } from "./runner.ts";

// bundle.js defines this.
declare const PACKED_LICENCES: string;

setUpFileForm();
setUpKeyForm();
setUpPublicKeyExport();
setUpDragAndDrop();

compiledModule.catch((cause: unknown) => {
  const error = {
    what: "This browser cannot run this page. It is too old, or WebAssembly is switched off.",
    next: "Open the page in a current Chrome, Edge or Firefox.",
    detail: String(cause),
  };
  replaceContent(getElement("forms", HTMLElement), createErrorBox(error));
});

getElement("licences", HTMLElement).addEventListener("toggle", () => void showLicences());

async function showLicences(): Promise<void> {
  const text = await unpackResource(PACKED_LICENCES).text();
  getElement("licence-text", HTMLElement).textContent = text;
}
