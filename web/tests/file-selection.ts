// Selecting and dropping files, and the feedback on each.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { basename } from "node:path";

import { dropPaths, dropPathsOn } from "./drop.ts";
import {
  ALICE,
  assertFileContent,
  PASSPHRASE,
  BOB,
  NOTE,
  createPattern,
  getSshKeyPath,
  type RegisterTest,
  getVectorPath,
} from "./fixtures.ts";

export function registerFileSelectionTests(test: RegisterTest): void {
  test("reads a path again each time that it is selected", async (driver, directory) => {
    for (const content of ["first", "the second"]) {
      await driver.submitForm("Encrypt", {
        file: directory.writeFile("note", content),
        publicKeys: [BOB.pub],
      });
      const saved = await driver.saveDownload("Save note.mpkc");
      assert.equal(
        directory.runMpkc("decrypt", "-i", BOB.key, saved, "-o", "-").toString(),
        content,
      );
    }
    const good = readFileSync(getVectorPath("note.mpkc"));
    assert.match(
      await driver.submitForm("Decrypt", {
        file: directory.writeFile("a.mpkc", good.subarray(0, 99)),
      }),
      /damaged/,
    );
    const privateKey = directory.writeFile("me.key", readFileSync(ALICE.key));
    assert.match(
      await driver.submitForm("Decrypt", { file: directory.writeFile("a.mpkc", good), privateKey }),
      /wrong/,
    );
    await driver.submitForm("Decrypt", {
      privateKey: directory.writeFile("me.key", readFileSync(BOB.key)),
    });
    assertFileContent(await driver.saveDownload("Save a"), NOTE);
  });

  test("never encrypts part of a file that grew after it was selected", async (driver, directory) => {
    for (const length of [0, 3, 5 << 20, 8 << 20]) {
      await driver.fillForm({
        file: directory.writeFile("note", createPattern(length)),
        publicKeys: [BOB.pub],
      });
      directory.writeFile("note", createPattern(length + 1));
      assert.match(await driver.submitForm("Encrypt", {}), /moved or changed\.Choose it again/);
    }
  });

  test("encrypts to a listed key although its file has changed", async (driver, directory) => {
    const publicKey = directory.writeFile("me.pub", readFileSync(BOB.pub));
    await driver.fillForm({ file: directory.writeFile("note", NOTE), publicKeys: [publicKey] });
    assert.deepEqual(await driver.waitForKeyRows(1), [
      ["me.pub", directory.getFingerprint(BOB.pub)],
    ]);
    directory.writeFile("me.pub", readFileSync(ALICE.pub));
    await driver.submitForm("Encrypt", {});
    const saved = await driver.saveDownload("Save note.mpkc");
    assert.deepEqual(directory.runMpkc("decrypt", "-i", BOB.key, saved, "-o", "-"), NOTE);
  });

  test("takes an encrypted file and its private key together, or in either order", async (driver) => {
    const [file, key] = [getVectorPath("note.mpkc"), BOB.key];
    for (const drops of [[[file, key]], [[key, file]], [[file], [key]], [[key], [file]]]) {
      await driver.page.reload();
      for (const paths of drops) await dropPaths(driver, ...paths);
      await driver.waitForFileLabel("Private key", "bob.key");
      assert.match(await driver.submitForm("Decrypt", {}), /Save note14 bytes/);
    }
    await dropPaths(driver, file, getVectorPath("note-both.mpkc"));
    await driver.waitForText("#questions");
    assert.deepEqual(await driver.getTexts("#questions button"), [
      "Open note.mpkc",
      "Open note-both.mpkc",
      "Encrypt them all as one archive",
    ]);
  });

  test("offers to move a file that holds only a public key", async (driver, directory) => {
    const crlf = readFileSync(BOB.pub, "utf8").replaceAll("\n", "\r\n");
    for (const path of [
      directory.writeFile("crlf.txt", `\ufeff# Bob\r\n${crlf}`),
      getSshKeyPath("ed25519.pub"),
    ]) {
      await driver.page.reload();
      await dropPaths(driver, path);
      await driver.pressButton(`Use ${basename(path)} as a recipient`);
      await driver.waitForKeyRows(1);
      const file = directory.writeFile("note", NOTE);
      assert.match(await driver.submitForm("Encrypt", { file }), /Save note\./);
    }
  });

  test("reports a drop that is ignored or replaces a file", async (driver, directory) => {
    const waitForNotice = (text: string) => driver.findByText("#notice", text);
    await driver.fillForm({ file: directory.writeFile("tree/note", NOTE) });
    await dropPathsOn(driver, "#recipients", directory.resolvePath("tree"));
    await waitForNotice("The drop was ignored. A key field takes key files, not a folder.");
    await dropPaths(driver, directory.resolvePath("tree"));
    await waitForNotice("tree replaced note.");
    await dropPaths(driver, getVectorPath("note.mpkc"));
    await waitForNotice("note.mpkc replaced tree.");
    await dropPathsOn(driver, "#private-key", ALICE.key, BOB.key);
    await waitForNotice("The drop was ignored. The private key field takes one file.");
    await dropPathsOn(driver, "#private-key", ALICE.key);
    await dropPaths(driver, BOB.key);
    await waitForNotice("bob.key replaced alice.key as the private key.");
    await dropPaths(driver);
    assert.match(await driver.waitForText("#notice"), /ignored\. It held no file/);

    // A worker that never receives its request keeps the job running.
    await driver.submitForm("Decrypt", {});
    await driver.page.evaluate(() => {
      Worker.prototype.postMessage = () => undefined;
    });
    await driver.pressButton("Decrypt");
    await dropPaths(driver, ALICE.pub);
    assert.match(await driver.waitForText("#notice"), /ignored\. Wait until/);
    await driver.waitForFileLabel("File", "note.mpkc");
  });

  test("keeps the passphrase when a changed file is selected again", async (driver, directory) => {
    await driver.fillForm({ file: directory.writeFile("note", "old"), passphrase: PASSPHRASE });
    const file = directory.writeFile("note", NOTE);
    assert.match(await driver.submitForm("Encrypt", {}), /Choose it again/);
    assert.equal(await driver.getFocusedName(), "file");
    await driver.submitForm("Encrypt", { file });
    const saved = await driver.saveDownload("Save note.mpkc");
    const options = ["--passphrase-file", directory.writeFile("passphrase", PASSPHRASE)];
    assert.deepEqual(directory.runMpkc("decrypt", ...options, saved, "-o", "-"), NOTE);
  });

  test("explains a dropped key that it cannot use, and keeps the file", async (driver, directory) => {
    const pgp =
      "-----BEGIN PGP PUBLIC KEY BLOCK-----\n\nmDMEZ\n-----END PGP PUBLIC KEY BLOCK-----\n";
    const unusable = [
      [getSshKeyPath("ed25519.ppk"), /PuTTY/],
      [getSshKeyPath("ecdsa.key"), /cannot/],
      [
        directory.writeFile("truncated.txt", readFileSync(BOB.key).subarray(0, 90)),
        /cannot be used/,
      ],
      [directory.writeFile("gpg.asc", pgp), /OpenPGP/],
      [
        directory.writeFile("failed.key", "<html>Sign in</html>"),
        /not a private key|no public key/,
      ],
    ] as const;
    await driver.fillForm({ file: getVectorPath("note.mpkc") });
    for (const [key, expected] of [[BOB.pub, /This is a public key/] as const, ...unusable]) {
      await dropPathsOn(driver, "#private-key", key);
      await driver.waitForFileLabel("Private key", basename(key));
      assert.match(await driver.waitForResult(), expected);
      await driver.waitForFileLabel("File", "note.mpkc");
    }
    await driver.fillForm({ file: directory.writeFile("note", NOTE) });
    for (const [key, expected] of [
      ...unusable,
      [getSshKeyPath("ecdsa.pub"), /cannot be used/] as const,
    ]) {
      await dropPathsOn(driver, "#recipients", key);
      assert.match(String(await driver.waitForKeyRows(1)), expected);
      await driver.waitForFileLabel("File", "note");
      await driver.removeKeys();
    }
  });
}
