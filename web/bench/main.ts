// Times the page beside typage in each browser, and prints a table.
// Usage, in web/ and after web/build: npm run bench [-- MEBIBYTES]

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

import { Encrypter, generateX25519Identity, identityToRecipient } from "age-encryption";
import { buildSync } from "esbuild";

import {
  BROWSERS,
  type FormInput,
  launchBrowser,
  runMpkc,
  PROJECT,
  type Session,
  PageDriver,
} from "../tests/browser.ts";
import type { Task } from "./typage.ts";

const MEBIBYTES = Number(process.argv[2] ?? 256);
const RUNS = 3;

interface BenchmarkCase {
  description: string;
  button: "Encrypt" | "Decrypt";
  pageInput: FormInput;
  typageInput: Omit<Task, "file"> & { file: string };
}

/** The typage worker runs in the browser, so it is bundled with its dependencies. */
const typageSource = buildSync({ entryPoints: ["bench/typage.ts"], bundle: true, write: false })
  .outputFiles.map((file) => file.text)
  .join("");

const directory = mkdtempSync(join(tmpdir(), "mpkc-web-bench-"));
const resolvePath = (name: string) => join(directory, name);

async function prepareCases(): Promise<BenchmarkCase[]> {
  const identity = await generateX25519Identity();
  const recipient = await identityToRecipient(identity);
  writeFileSync(resolvePath("age.key"), identity);
  writeFileSync(resolvePath("age.pub"), recipient);
  writeFileSync(
    resolvePath("typage.html"),
    '<!doctype html><label>File<input type="file"></label>',
  );
  for (let count = 0; count < MEBIBYTES; count++)
    appendFileSync(resolvePath("plain"), randomBytes(1 << 20));
  const bob = join(PROJECT, "keys/demo-bob");
  runMpkc(directory, "encrypt", "--to", `${bob}.pub`, "plain", "-o", "plain.mpkc");
  runMpkc(directory, "encrypt", "--to", "age.pub", "plain", "-o", "plain.age");
  const passphrase = "a passphrase for the benchmark";
  const encrypter = new Encrypter();
  encrypter.setPassphrase(passphrase);
  writeFileSync(resolvePath("small.age"), await encrypter.encrypt(randomBytes(1024)));

  const encrypt = (format: string, key: string): BenchmarkCase => ({
    description: `Encrypt ${MEBIBYTES} MiB, ${format}'s format`,
    button: "Encrypt",
    pageInput: { file: resolvePath("plain"), publicKeys: [key] },
    typageInput: { file: resolvePath("plain"), recipient },
  });
  const decrypt = (format: string, privateKey: string): BenchmarkCase => ({
    description: `Decrypt ${MEBIBYTES} MiB, ${format}'s format`,
    button: "Decrypt",
    pageInput: { file: resolvePath(`plain.${format}`), privateKey },
    typageInput: { file: resolvePath("plain.age"), identity },
  });
  const small = { file: resolvePath("small.age"), passphrase };
  return [
    encrypt("mpkc", `${bob}.pub`),
    decrypt("mpkc", `${bob}.key`),
    encrypt("age", resolvePath("age.pub")),
    decrypt("age", resolvePath("age.key")),
    {
      description: "Decrypt 1 KiB, age passphrase",
      button: "Decrypt",
      pageInput: small,
      typageInput: small,
    },
  ];
}

/** The milliseconds from the press of the button to the link. */
async function timePage(
  session: Session,
  { button, pageInput: ours }: BenchmarkCase,
): Promise<number> {
  const driver = await PageDriver.open(session);
  await driver.fillForm(ours);
  if (ours.publicKeys) await driver.waitForKeyRows(ours.publicKeys.length);
  const time = await (
    await driver.findByText("button", button)
  ).evaluate(
    (button) =>
      new Promise<number>((resolve) => {
        const start = performance.now();
        new MutationObserver(() => {
          if (document.querySelector(".success, .error")) resolve(performance.now() - start);
        }).observe(document.body, { childList: true, subtree: true });
        button.click();
      }),
  );
  assert.match(await driver.waitForResult(), /Save /);
  await driver.close();
  return time;
}

/** The milliseconds from the start of a worker to its blob. */
async function timeTypage(
  session: Session,
  { typageInput: theirs }: BenchmarkCase,
): Promise<number> {
  const driver = await PageDriver.open(session, pathToFileURL(resolvePath("typage.html")).href);
  await driver.chooseFiles("File", theirs.file);
  const time = await (
    await driver.findByText("label", "File")
  ).evaluate(
    (input, source, task) =>
      new Promise<number>((resolve, reject) => {
        const start = performance.now();
        const worker = new Worker(URL.createObjectURL(new Blob([source])));
        worker.onerror = reject;
        worker.onmessage = () => {
          resolve(performance.now() - start);
        };
        worker.postMessage({ ...task, file: input.files?.[0] });
      }),
    typageSource,
    theirs,
  );
  await driver.close();
  return time;
}

function getMedian(times: number[]): number {
  return times.toSorted((a, b) => a - b)[times.length >> 1] ?? NaN;
}

try {
  const cases = await prepareCases();
  console.log(`Medians of ${RUNS} runs. typage always uses age's format, with an X25519 key.\n`);
  console.log(
    "| Browser | Work | The page | typage | Speed beside typage |\n|---|---|---|---|---|",
  );
  for (const name of BROWSERS) {
    const session = await launchBrowser(name, directory);
    try {
      const version = /\d+/.exec(await session.browser.version())?.[0] ?? "";
      const title = `${name === "chromium" ? "Chromium" : "Firefox"} ${version}`;
      for (const benchmarkCase of cases) {
        const [ours, theirs] = [[] as number[], [] as number[]];
        for (let run = 0; run < RUNS; run++) {
          ours.push(await timePage(session, benchmarkCase));
          theirs.push(await timeTypage(session, benchmarkCase));
        }
        const times = [ours, theirs].map((times) => `${(getMedian(times) / 1000).toFixed(2)} s`);
        const ratio = (getMedian(theirs) / getMedian(ours)).toFixed(1);
        console.log(`| ${[title, benchmarkCase.description, ...times, ratio].join(" | ")} |`);
      }
    } finally {
      await session.browser.close();
    }
  }
} finally {
  rmSync(directory, { recursive: true });
}
