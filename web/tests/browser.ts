// Starts a real browser, and uses the page as a person would: by its labels.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";

import puppeteer, { type Browser, type ElementHandle, type Page } from "puppeteer-core";

export const BROWSERS = ["chromium", "firefox"] as const;
export type BrowserName = (typeof BROWSERS)[number];

/** The tests and the benchmark run in web/. */
export const PROJECT = resolve("..");
export const PAGE = join(PROJECT, "dist/mpkc.html");
export const PAGE_URL = pathToFileURL(PAGE).href;

/** Only a hang takes this long. MPKC_TIMEOUT overrides it, in seconds. */
const TIMEOUT_MS = Number(process.env.MPKC_TIMEOUT ?? 180) * 1000;

export interface Session {
  name: BrowserName;
  browser: Browser;
  downloads: string;
}

/** Runs the binary that MPKC names, or else the debug build, with no settings of the user's. */
export function runMpkc(directory: string, ...args: string[]): Buffer {
  const binary = process.env.MPKC ?? join(PROJECT, "target/debug/mpkc");
  const env = { HOME: directory, MPKC_HOME: join(directory, "home") };
  return execFileSync(binary, args, { cwd: directory, env, stdio: "pipe", maxBuffer: 1 << 30 });
}

export async function launchBrowser(name: BrowserName, directory: string): Promise<Session> {
  const downloads = join(directory, `downloads-${name}`);
  mkdirSync(downloads);
  const userDataDir = mkdtempSync(join(directory, "profile-"));
  const common = { userDataDir, timeout: TIMEOUT_MS, protocolTimeout: TIMEOUT_MS };
  const browser = await (name === "chromium"
    ? puppeteer.launch({
        ...common,
        executablePath: findExecutable("chromium", "chromium-browser", "google-chrome"),
        downloadBehavior: { policy: "allow", downloadPath: downloads },
        args: [
          "--disable-background-networking",
          "--disable-component-update",
          "--disable-quic",
          "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
          ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
        ],
      })
    : puppeteer.launch({
        ...common,
        browser: "firefox",
        executablePath: findExecutable("firefox-esr", "firefox"),
        extraPrefsFirefox: {
          "browser.download.dir": downloads,
          "browser.download.folderList": 2,
          "browser.download.alwaysOpenPanel": false,
          "network.dns.disabled": true,
          "network.captive-portal-service.enabled": false,
          "network.connectivity-service.enabled": false,
        },
      }));
  return { name, browser, downloads };
}

function findExecutable(...names: string[]): string {
  const directories = (process.env.PATH ?? "").split(delimiter);
  const match = names
    .flatMap((name) => directories.map((directory) => join(directory, name)))
    .find(existsSync);
  assert(match, `none of these is on PATH: ${names.join(", ")}`);
  return match;
}

/** Values for the form's fields. Files are paths. */
export interface FormInput {
  file?: string;
  privateKey?: string;
  publicKeys?: string[];
  passphrase?: string;
}

interface WorkerStatistics {
  /** The size of the module's memory, which never shrinks. */
  memory: number;
  webCryptoCalls: number;
}

const STATISTICS_PRELUDE = `{
  let memory, webCryptoCalls = 0;
  const { instantiate } = WebAssembly, post = postMessage;
  WebAssembly.instantiate = async (...args) => {
    const instance = await instantiate(...args);
    memory = instance.exports.memory;
    return instance;
  };
  for (const name of ["encrypt", "decrypt"]) {
    const original = crypto.subtle[name].bind(crypto.subtle);
    crypto.subtle[name] = (...args) => (webCryptoCalls++, original(...args));
  }
  self.postMessage = (data) => post({ ...data, use: { memory: memory.buffer.byteLength, webCryptoCalls } });
}`;

/** One tab with the page in it. */
export class PageDriver {
  readonly requests: string[] = [];
  readonly errors: string[] = [];
  /** The requests and errors that a test provokes. A browser may report them at any time. */
  expectedErrors?: RegExp;
  readonly browserName: BrowserName;
  readonly page: Page;
  private readonly downloads: string;
  /** Each download moves here, so that the next one of its name does not collide with it. */
  private readonly savedDirectory: string;

  private constructor(browserName: BrowserName, page: Page, downloads: string) {
    this.browserName = browserName;
    this.page = page;
    this.downloads = downloads;
    this.savedDirectory = mkdtempSync(`${downloads}-saved-`);
  }

  static async open(
    { name, browser, downloads }: Session,
    pageUrl = PAGE_URL,
  ): Promise<PageDriver> {
    const driver = new PageDriver(name, await browser.newPage(), downloads);
    driver.page.setDefaultTimeout(TIMEOUT_MS);
    driver.page.on("pageerror", (error) => driver.errors.push(String(error)));
    driver.page.on("request", (request) => {
      const url = request.url();
      if (url !== pageUrl && !/^(blob|data):/.test(url)) driver.requests.push(url);
    });
    await driver.page.goto(pageUrl);
    return driver;
  }

  /** Closes the tab, and asserts that the page sent no request and stored nothing. */
  async close(): Promise<void> {
    const storedItemCount = await this.page.evaluate(
      () => localStorage.length + sessionStorage.length + document.cookie.length,
    );
    await this.page.close();
    rmSync(this.savedDirectory, { recursive: true });
    const filterUnexpected = (reports: string[]) =>
      reports.filter((each) => !this.expectedErrors?.test(each));
    assert.deepEqual(
      {
        requests: filterUnexpected(this.requests),
        errors: filterUnexpected(this.errors),
        storedItemCount,
      },
      { requests: [], errors: [], storedItemCount: 0 },
    );
  }

  /** Reloads the page with workers that report what they use, and that first run `code`. */
  async reloadWith(code = ""): Promise<void> {
    await this.page.evaluateOnNewDocument((prelude) => {
      // The worker's source is the first text that the page makes a blob of.
      const OriginalBlob = Blob;
      globalThis.Blob = class extends OriginalBlob {
        constructor(parts: BlobPart[] = [], options?: BlobPropertyBag) {
          super([prelude, ...parts], options);
          globalThis.Blob = OriginalBlob;
        }
      };
      globalThis.Worker = class extends Worker {
        constructor(url: string | URL) {
          super(url);
          this.addEventListener("message", ({ data }: MessageEvent<{ use: WorkerStatistics }>) => {
            document.body.dataset.use = JSON.stringify(data.use);
          });
        }
      };
    }, STATISTICS_PRELUDE + code);
    await this.page.reload();
  }

  /** What the last worker had used when it ended. This needs `reloadWith`. */
  async getWorkerStatistics(): Promise<WorkerStatistics> {
    return JSON.parse(
      await this.page.evaluate(() => document.body.dataset.use ?? ""),
    ) as WorkerStatistics;
  }

  /** Waits for a visible element with this text. For a label, it returns the label's control. */
  async findByText(selector: string, text: string): Promise<ElementHandle<HTMLInputElement>> {
    const match = await this.page.waitForFunction(
      (selector, text) => {
        const match = [...document.querySelectorAll(selector)].find(
          (element) => element.checkVisibility() && element.textContent.trim() === text,
        );
        return match instanceof HTMLLabelElement ? match.control : match;
      },
      { polling: "mutation" },
      selector,
      text,
    );
    return match as ElementHandle<HTMLInputElement>;
  }

  /** The texts of the visible elements that match. */
  async getTexts(selector: string): Promise<string[]> {
    return this.page.$$eval(selector, (elements) =>
      elements.filter((each) => each.checkVisibility()).map((each) => each.textContent.trim()),
    );
  }

  async chooseFiles(label: string, ...paths: string[]): Promise<void> {
    await (await this.findByText("label", label)).uploadFile(...paths);
  }

  /** Waits until a file field shows this name. */
  async waitForFileLabel(label: string, name: string | undefined): Promise<void> {
    await this.page.waitForFunction(
      (input, name) => input.files?.[0]?.name === name,
      { polling: 25 },
      await this.findByText("label", label),
      name,
    );
  }

  /** Waits until the list of keys has this many rows, and returns the name and the rest of each. */
  async waitForKeyRows(length: number): Promise<string[][]> {
    const rows = await this.page.waitForFunction(
      (length) => {
        const rows = [...document.querySelectorAll(".keys li")].filter((row) =>
          row.checkVisibility(),
        );
        const cells = (row: Element) => [...row.querySelectorAll(".name, code, .error")];
        return (
          rows.length === length && rows.map((row) => cells(row).map((cell) => cell.textContent))
        );
      },
      { polling: "mutation" },
      length,
    );
    return (await rows.jsonValue()) as string[][];
  }

  /** Returns the id of the focused element, or else its text. */
  async getFocusedName(): Promise<string | undefined> {
    return this.page.evaluate(
      () => document.activeElement?.id || document.activeElement?.textContent,
    );
  }

  async removeKeys(): Promise<void> {
    for (const text of await this.getTexts(".keys button")) await this.pressButton(text);
  }

  async typeText(label: string, text: string): Promise<void> {
    await setControlValue(await this.findByText("label", label), text);
  }

  async pasteText(summary: string, text: string): Promise<void> {
    const opened = await this.openDetails(summary);
    const area = await opened.evaluateHandle((summary) => summary.nextElementSibling);
    await setControlValue(area as ElementHandle<HTMLTextAreaElement>, text);
  }

  async openDetails(text: string): Promise<ElementHandle> {
    const summary = await this.findByText("summary", text);
    await summary.evaluate((summary) => summary.parentElement?.setAttribute("open", ""));
    return summary;
  }

  async pressButton(text: string): Promise<void> {
    // A click at a position could miss, since a warning may arrive and move the button.
    await (
      await this.findByText("button", text)
    ).evaluate((button) => {
      button.click();
    });
  }

  /** Waits for the result or the error, and returns its text. */
  async waitForResult(): Promise<string> {
    return this.waitForText("#result > *, #key-result > div");
  }

  async waitForText(selector: string): Promise<string> {
    const text = await this.page.waitForFunction(
      (selector) => document.querySelector(selector)?.textContent,
      { polling: "mutation" },
      selector,
    );
    return String(await text.jsonValue());
  }

  /** Fills in the given fields. A file that is refused at once has no other fields. */
  async fillForm({ file, privateKey, publicKeys, passphrase }: FormInput): Promise<boolean> {
    if (file) await this.chooseFiles("File", file);
    await this.waitForText("#explanation:not(:empty), #result .error");
    if ((await this.getTexts("#explanation")).join("") === "") return false;
    if (privateKey) await this.chooseFiles("Private key", privateKey);
    if (publicKeys) await this.chooseFiles("Public key", ...publicKeys);
    if (passphrase) await this.typeText("Passphrase", passphrase);
    if (passphrase && (await this.getTexts("label")).includes("Passphrase again")) {
      await this.typeText("Passphrase again", passphrase);
    }
    return true;
  }

  async submitForm(button: "Decrypt" | "Encrypt", input: FormInput): Promise<string> {
    if (await this.fillForm(input)) await this.pressButton(button);
    return this.waitForResult();
  }

  /** Clicks a link, and returns the path of the file that the browser then writes. */
  async saveDownload(text: string): Promise<string> {
    await (await this.findByText("a", text)).click();
    // Firefox makes an empty file of the final name first, so a test must not save an empty one.
    for (const deadline = Date.now() + TIMEOUT_MS; Date.now() < deadline;) {
      await sleep(25);
      const [name, other] = readdirSync(this.downloads);
      if (!name || other || /^\.|\.(crdownload|part)$/.test(name)) continue;
      const path = join(this.downloads, name);
      if (!statSync(path, { throwIfNoEntry: false })?.size) continue;
      const moved = join(mkdtempSync(join(this.savedDirectory, "file-")), name);
      renameSync(path, moved);
      return moved;
    }
    assert.fail(`nothing was saved for "${text}"`);
  }
}

async function setControlValue(
  control: ElementHandle<HTMLInputElement | HTMLTextAreaElement>,
  text: string,
) {
  await control.evaluate((control, text) => {
    control.value = text;
    control.dispatchEvent(new Event("input"));
  }, text);
}
