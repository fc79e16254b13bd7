// The stored vectors and fixtures.

import assert from "node:assert/strict";
import { readdirSync } from "node:fs";

import {
  assertFileContent,
  BOB,
  getFixturePath,
  NOTE,
  PASSPHRASE,
  createPattern,
  type RegisterTest,
  getVectorPath,
} from "./fixtures.ts";

export function registerVectorTests(test: RegisterTest): void {
  test("opens the vectors", async (driver) => {
    const notes = ["note", "note-armored", "note-both", "note-matrix-only", "note-signed"];
    for (const name of [...notes, "blocks-note-padded"]) {
      const text = await driver.submitForm("Decrypt", {
        file: getVectorPath(`${name}.mpkc`),
        privateKey: BOB.key,
      });
      assert.equal(text.includes("never secret"), name === "note-matrix-only", name);
      assertFileContent(await driver.saveDownload(`Save ${name}`), NOTE);
    }
    for (const name of [
      "pattern-16384",
      "pattern-40000",
      "blocks-1048576",
      "blocks-2097157-signed",
    ]) {
      await driver.submitForm("Decrypt", { file: getVectorPath(`${name}.mpkc`) });
      assertFileContent(
        await driver.saveDownload(`Save ${name}`),
        createPattern(Number(name.split("-")[1])),
      );
    }
    for (const name of ["pattern-0", "blocks-empty"]) {
      const text = await driver.submitForm("Decrypt", { file: getVectorPath(`${name}.mpkc`) });
      assert(text.includes(`Save ${name}0 bytes`), text);
    }
    await driver.submitForm("Decrypt", {
      file: getVectorPath("note-passphrase.mpkc"),
      passphrase: PASSPHRASE,
    });
    assertFileContent(await driver.saveDownload("Save note-passphrase"), NOTE);
    assert.match(
      await driver.submitForm("Decrypt", { file: getVectorPath("tree.mpkc") }),
      /It holds 1 file\./,
    );
  });

  test("opens the vectors with parity, and reports when it reconstructed one", async (driver) => {
    for (const name of ["parity-note", "parity-40000", "parity-40000-mendable"]) {
      const text = await driver.submitForm("Decrypt", {
        file: getVectorPath(`${name}.mpkc`),
        privateKey: BOB.key,
      });
      assert.equal(text.includes("repaired"), name.endsWith("mendable"), name);
      assertFileContent(
        await driver.saveDownload(`Save ${name}`),
        name === "parity-note" ? NOTE : createPattern(40_000),
      );
    }
  });

  test("refuses the bad vectors, and offers nothing", async (driver) => {
    const names = readdirSync(getVectorPath(".")).filter((name) => /^bad-.*\.mpkc$/.test(name));
    assert(names.length >= 12);
    const expectedErrors: Record<string, RegExp> = {
      "bad-signature.mpkc": /signature .* not valid/,
      "bad-parity-trailing.mpkc": /extra bytes after its end/,
    };
    for (const name of names) {
      const text = await driver.submitForm("Decrypt", {
        file: getVectorPath(name),
        privateKey: BOB.key,
      });
      assert.match(text, expectedErrors[name] ?? /damaged/, name);
      assert.deepEqual(await driver.getTexts("a"), [], name);
    }
  });

  test("opens the fixtures", async (driver) => {
    const small = ["plain", "two-recipients", "armored", "matrix-only", "signed", "padded"];
    for (const name of [...small, "compressed", "compressed-padded-signed"]) {
      await driver.submitForm("Decrypt", {
        file: getFixturePath(`${name}.mpkc`),
        privateKey: getFixturePath("me.key"),
      });
      const length = 20_000 + (small.includes(name) ? 0 : 1 << 20);
      assertFileContent(await driver.saveDownload(`Save ${name}`), createPattern(length));
    }
    await driver.submitForm("Decrypt", {
      file: getFixturePath("../v2/compressed-padded-signed.mpkc"),
    });
    assertFileContent(
      await driver.saveDownload("Save compressed-padded-signed"),
      createPattern(20_000 + (1 << 20)),
    );
    await driver.submitForm("Decrypt", { file: getFixturePath("directory.mpkc") });
    assertFileContent(await driver.saveDownload(`Save ${"n".repeat(150)}`), createPattern(20_000));
    await driver.submitForm("Decrypt", {
      file: getFixturePath("passphrase.mpkc"),
      passphrase: "fixture passphrase",
    });
    assertFileContent(await driver.saveDownload("Save passphrase"), createPattern(20_000));
  });
}
