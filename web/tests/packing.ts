// Several files, or a directory, as one archive that the command restores.

import assert from "node:assert/strict";
import { readdirSync, readFileSync, rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";

import { generateX25519Identity } from "age-encryption";
import type { ElementHandle } from "puppeteer-core";

import { dropPaths } from "./drop.ts";
import {
  assertFileContent,
  BOB,
  type TestDirectory,
  NOTE,
  createPattern,
  getSshKeyPath,
  type RegisterTest,
} from "./fixtures.ts";

function createTree(directory: TestDirectory): string {
  utimesSync(directory.writeFile("Photos/résumé.txt", NOTE), 1_700_000_000, 1_700_000_000);
  directory.writeFile("Photos/.hidden", "");
  directory.writeFile("Photos/Why?.url", NOTE);
  directory.writeFile("Photos/a\\b", createPattern(512));
  directory.writeFile(`Photos/${"ü".repeat(80)}/${"n".repeat(150)}`, createPattern(70_001));
  // A browser lists a directory in batches of 100.
  for (let index = 0; index < 120; index++) directory.writeFile(`Photos/many/${index}`, `${index}`);
  return directory.resolvePath("Photos");
}

/** Firefox cannot be told to select a directory. It gets the files, each with its path added. */
async function simulateDirectorySelection(
  field: ElementHandle<HTMLInputElement>,
  tree: string,
): Promise<void> {
  const files = readdirSync(tree, { recursive: true, encoding: "utf8" }).flatMap((path) => {
    const metadata = statSync(join(tree, path));
    if (!metadata.isFile()) return [];
    return [{ path, bytes: [...readFileSync(join(tree, path))], lastModified: metadata.mtimeMs }];
  });
  await field.evaluate((field, files) => {
    const transfer = new DataTransfer();
    for (const { path, bytes, lastModified } of files) {
      const file = new File([new Uint8Array(bytes)], path.replace(/.*\//, ""), { lastModified });
      transfer.items.add(
        Object.defineProperty(file, "webkitRelativePath", { value: `Photos/${path}` }),
      );
    }
    field.files = transfer.files;
    field.dispatchEvent(new Event("change"));
  }, files);
}

export function registerPackingTests(test: RegisterTest): void {
  test("packs several selected files, in either format", async (driver, directory) => {
    const files = [
      directory.writeFile("in/a.txt", NOTE),
      directory.writeFile("in/large", createPattern((9 << 20) + 1)),
    ];
    await driver.chooseFiles("File", ...files);
    assert.match(await driver.waitForText("#explanation"), /2 files \(9\.0 MiB\): a\.txt, large/);
    await driver.submitForm("Encrypt", { publicKeys: [BOB.pub] });
    directory.runMpkc(
      "decrypt",
      "-i",
      BOB.key,
      await driver.saveDownload("Save files.mpkc"),
      "-o",
      "out",
    );
    assert.equal(directory.runProgram("diff", "-r", "in", "out"), "");

    await driver.submitForm("Encrypt", { publicKeys: [getSshKeyPath("ed25519.pub")] });
    const saved = await driver.saveDownload("Save files.tar.age");
    directory.runMpkc("decrypt", "-i", getSshKeyPath("ed25519.key"), saved, "-o", "files.tar");
    assert.equal(directory.runProgram("tar", "-tf", "files.tar"), "a.txt\nlarge\n");
    await driver.submitForm("Decrypt", { file: saved, privateKey: getSshKeyPath("ed25519.key") });
    assertFileContent(await driver.saveDownload("Save a.txt"), NOTE);
  });

  test("packs a selected directory", async (driver, directory) => {
    const field = (await driver.page.$("#directory")) as ElementHandle<HTMLInputElement>;
    const tree = createTree(directory);
    if (driver.browserName === "chromium") await field.uploadFile(tree);
    else await simulateDirectorySelection(field, tree);
    await driver.submitForm("Encrypt", { publicKeys: [BOB.pub] });
    directory.runMpkc(
      "decrypt",
      "-i",
      BOB.key,
      await driver.saveDownload("Save Photos.mpkc"),
      "-o",
      "out",
    );
    assert.equal(directory.runProgram("diff", "-r", "Photos", "out"), "");
    assert.equal(statSync(directory.resolvePath("out/résumé.txt")).mtimeMs, 1_700_000_000_000);
  });

  test("packs a dropped directory", async (driver, directory) => {
    await dropPaths(driver, createTree(directory));
    await driver.submitForm("Encrypt", { publicKeys: [BOB.pub] });
    directory.runMpkc(
      "decrypt",
      "-i",
      BOB.key,
      await driver.saveDownload("Save Photos.mpkc"),
      "-o",
      "out",
    );
    assert.equal(directory.runProgram("diff", "-r", "Photos", "out"), "");
  });

  test("packs a directory that is dropped beside a file, or says that it cannot", async (driver, directory) => {
    await dropPaths(driver, createTree(directory), directory.writeFile("note", NOTE));
    if (driver.browserName === "chromium") {
      assert.match(await driver.waitForResult(), /only by itself/);
      return;
    }
    await driver.waitForFileLabel("File", "Photos, note");
    await driver.submitForm("Encrypt", { publicKeys: [BOB.pub] });
    directory.runMpkc(
      "decrypt",
      "-i",
      BOB.key,
      await driver.saveDownload("Save files.mpkc"),
      "-o",
      "both",
    );
    assert.deepEqual(readdirSync(directory.resolvePath("both")), ["Photos", "note"]);
    assert.equal(directory.runProgram("diff", "-r", "Photos", "both/Photos"), "");
  });

  test("lists every private key in a directory, and no text that only mentions one", async (driver, directory) => {
    directory.writeFile(
      "home/manual.md",
      "A key starts with `-----BEGIN MPKC PRIVATE KEY-----`.\n",
    );
    directory.writeFile(
      "home/utf16",
      Buffer.from(`\ufeff${readFileSync(BOB.key, "utf8")}`, "utf16le"),
    );
    directory.writeFile("home/age", await generateX25519Identity());
    const sshNames = ["ecdsa.key", "ed25519-protected.key", "ed25519.ppk", "rsa-pem.key"];
    for (const name of [...sshNames, "rsa.pub"]) {
      directory.writeFile(`home/.ssh/${name}`, readFileSync(getSshKeyPath(name)));
    }
    await dropPaths(driver, directory.resolvePath("home"));
    const paths = (await driver.waitForText("#questions pre")).split("\n");
    assert.deepEqual(paths, [...sshNames.map((name) => `.ssh/${name}`), "age", "utf16"]);
    await driver.pressButton("Leave out the private keys");
    assert.match(await driver.waitForText("#explanation"), /2 files.*rsa\.pub, manual\.md/);
    await driver.fillForm({ file: directory.resolvePath("home/manual.md") });
    assert.deepEqual(await driver.getTexts("#submit, #questions"), ["Encrypt"]);
  });

  test("names a file that was deleted, and packs none of the others", async (driver, directory) => {
    await driver.chooseFiles(
      "File",
      directory.writeFile("a", NOTE),
      directory.writeFile("gone.txt", NOTE),
    );
    await driver.fillForm({ publicKeys: [BOB.pub] });
    rmSync(directory.resolvePath("gone.txt"));
    assert.match(await driver.submitForm("Encrypt", {}), /could not read gone\.txt/);
    assert.deepEqual(await driver.getTexts("a"), []);
  });
}
