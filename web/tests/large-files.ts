// A file of 1 GiB, the limit, and Cancel.

import assert from "node:assert/strict";
import { closeSync, ftruncateSync, openSync, writeSync } from "node:fs";

import { MAX_SIZE } from "../page/jobs.ts";
import { BOB, type TestDirectory, type RegisterTest } from "./fixtures.ts";

/** A sparse file with a number in each MiB, so that parts in the wrong order would show. */
function createLargeFile(directory: TestDirectory, name: string, size: number): string {
  const file = openSync(directory.resolvePath(name), "w");
  ftruncateSync(file, size);
  for (let offset = 0; offset + 16 < size; offset += 1 << 20) writeSync(file, `${offset}`, offset);
  closeSync(file);
  return directory.resolvePath(name);
}

export function registerLargeFileTests(test: RegisterTest): void {
  test("encrypts and decrypts 1 GiB in little memory, through WebCrypto", async (driver, directory) => {
    const assertWorkerStatistics = async () => {
      const { memory, webCryptoCalls } = await driver.getWorkerStatistics();
      assert(memory < 32 << 20, `the module had ${memory} bytes`);
      assert.equal(webCryptoCalls, (1 << 30) / (16 << 10));
    };
    await driver.reloadWith();
    const file = createLargeFile(directory, "large", 1 << 30);
    assert.match(await driver.submitForm("Encrypt", { file, publicKeys: [BOB.pub] }), /Save/);
    await assertWorkerStatistics();
    const encrypted = await driver.saveDownload("Save large.mpkc");
    directory.runMpkc("verify", "-i", BOB.key, encrypted);
    assert.match(
      await driver.submitForm("Decrypt", { file: encrypted, privateKey: BOB.key }),
      /Save/,
    );
    await assertWorkerStatistics();
    directory.runProgram("cmp", file, await driver.saveDownload("Save large"));
  });

  test("shows progress, and stops at Cancel", async (driver, directory) => {
    await driver.fillForm({
      file: createLargeFile(directory, "large", 1 << 30),
      publicKeys: [BOB.pub],
    });
    // The page itself presses Cancel at the first progress, so the work cannot finish before.
    const cancelled = driver.page.$eval(
      "progress",
      (progress) =>
        new Promise<number>((resolve) => {
          new MutationObserver(() => {
            if (progress.value === 0) return;
            resolve(progress.value);
            document.getElementById("cancel")?.click();
          }).observe(progress, { attributes: true });
        }),
    );
    await driver.pressButton("Encrypt");
    assert((await cancelled) < 1);
    await driver.findByText("p", "Cancelled. Nothing was saved.");
    assert.deepEqual(await driver.getTexts("a, progress"), []);
    assert.match(
      await driver.submitForm("Encrypt", {
        file: directory.writeFile("small", "x"),
        publicKeys: [BOB.pub],
      }),
      /Save small\.mpkc/,
    );
  });

  test("refuses a file past the limit at once", async (driver, directory) => {
    await driver.chooseFiles("File", createLargeFile(directory, "huge", MAX_SIZE + 1));
    assert.match(await driver.waitForResult(), /too large .* 1\.5 GiB.*command line/);
    assert.match((await driver.getTexts("#file-hint")).join(), /Up to 1\.5 GiB/);
    assert.deepEqual(await driver.getTexts("#form .actions button"), []);
  });
}
