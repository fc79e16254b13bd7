// Drops files and directories on the page.

import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";

import type { Point } from "puppeteer-core";

import type { PageDriver } from "./browser.ts";

type DroppedEntry = { name: string } & ({ bytes: number[] } | { children: DroppedEntry[] });

/** Drops `paths` on the page's margin, outside every field. */
export async function dropPaths(driver: PageDriver, ...paths: string[]): Promise<void> {
  await dropPathsAt(driver, { x: 5, y: 5 }, paths);
}

/** Drops `paths` on the center of the element that matches `selector`. */
export async function dropPathsOn(
  driver: PageDriver,
  selector: string,
  ...paths: string[]
): Promise<void> {
  const point = await driver.page.$eval(selector, (element) => {
    element.scrollIntoView({ block: "center" });
    const { x, y, width, height } = element.getBoundingClientRect();
    return { x: x + width / 2, y: y + height / 2 };
  });
  await dropPathsAt(driver, point, paths);
}

/** Chromium receives a real drop. Firefox has no protocol for one, and gets a synthetic event. */
async function dropPathsAt(driver: PageDriver, point: Point, paths: string[]): Promise<void> {
  if (driver.browserName === "firefox") {
    await driver.page.evaluate(simulateDrop, paths.map(readEntry), point);
    return;
  }
  const session = await driver.page.createCDPSession();
  const items = paths.length > 0 ? [] : [{ mimeType: "text/plain", data: "text" }];
  const data = { items, files: paths, dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "dragOver", "drop"] as const) {
    await session.send("Input.dispatchDragEvent", { type, ...point, data });
  }
  await session.detach();
}

function readEntry(path: string): DroppedEntry {
  const name = basename(path);
  if (statSync(path).isFile()) return { name, bytes: [...readFileSync(path)] };
  return { name, children: readdirSync(path).map((child) => readEntry(join(path, child))) };
}

function simulateDrop(entries: DroppedEntry[], { x, y }: Point): void {
  const file = (dropped: DroppedEntry) =>
    new File([new Uint8Array("bytes" in dropped ? dropped.bytes : [])], dropped.name);
  const entry = (dropped: DroppedEntry): object => ({
    name: dropped.name,
    isDirectory: "children" in dropped,
    file(callback: (file: File) => void) {
      callback(file(dropped));
    },
    createReader() {
      const remaining = "children" in dropped ? dropped.children.map(entry) : [];
      return {
        readEntries(callback: (entries: object[]) => void) {
          callback(remaining.splice(0, 100));
        },
      };
    },
  });
  const items = entries.map((dropped) => ({
    getAsFile: () => file(dropped),
    webkitGetAsEntry: () => entry(dropped),
  }));
  const dataTransfer = { files: entries.map(file), items };
  document.body.dispatchEvent(
    Object.assign(new MouseEvent("drop", { bubbles: true, clientX: x, clientY: y }), {
      dataTransfer,
    }),
  );
}
