// From the command line, and from another implementation of age, to the page.

import assert from "node:assert/strict";
import { readFileSync, truncateSync } from "node:fs";
import { basename } from "node:path";

import * as age from "age-encryption";

import {
  assertFileContent,
  BOB,
  NOTE,
  PASSPHRASE,
  createPattern,
  getSshKeyPath,
  type RegisterTest,
  getVectorPath,
} from "./fixtures.ts";

async function encryptWithAgePassphrase(content: Uint8Array | string): Promise<Uint8Array> {
  const encrypter = new age.Encrypter();
  encrypter.setPassphrase(PASSPHRASE);
  encrypter.setScryptWorkFactor(10);
  return encrypter.encrypt(content);
}

export function registerDecryptionTests(test: RegisterTest): void {
  test("asks only for what a file needs", async (driver) => {
    const getVisibleFields = async () =>
      (await driver.getTexts("#form label, #form .primary")).join(", ");
    assert.equal(await getVisibleFields(), "File");
    await driver.fillForm({ file: getVectorPath("note-passphrase.mpkc") });
    assert.equal(await getVisibleFields(), "File, Passphrase, Decrypt");
    await driver.submitForm("Decrypt", { file: getVectorPath("note.mpkc"), privateKey: BOB.key });
    assert.equal(await getVisibleFields(), "File, Private key, Decrypt");
    await driver.submitForm("Decrypt", {
      privateKey: getVectorPath("bob-protected.key"),
      passphrase: PASSPHRASE,
    });
    assert.equal(await getVisibleFields(), "File, Private key, Passphrase, Decrypt");
    assertFileContent(await driver.saveDownload("Save note"), NOTE);
    await driver.fillForm({ file: getVectorPath("README.md") });
    assert.equal(
      await getVisibleFields(),
      "File, Public key, Passphrase, Passphrase again, Encrypt",
    );
    assert.deepEqual(await driver.getTexts("a"), []);
  });

  test("opens a file of several segments, and shows its signer", async (driver, directory) => {
    const content = createPattern(9 << 20);
    directory.writeFile("plain", content);
    const options = ["--to", BOB.pub, "--sign", "-i", getVectorPath("alice.key")];
    const file = directory.encryptFile("plain", "report.pdf (1).mpkc", ...options);
    await driver.submitForm("Decrypt", { file, privateKey: BOB.key });
    assert.deepEqual(await driver.getTexts("code"), [
      directory.getFingerprint(getVectorPath("alice.pub")),
    ]);
    assertFileContent(await driver.saveDownload("Save report.pdf"), content);
  });

  test("opens age files with SSH keys, protected or not", async (driver, directory) => {
    const content = createPattern(300_000);
    directory.writeFile("plain", content);
    for (const kind of ["ed25519", "rsa"]) {
      const armor = kind === "rsa" ? ["--armor"] : [];
      const file = directory.encryptFile(
        "plain",
        `${kind}.age`,
        "--to",
        getSshKeyPath(`${kind}.pub`),
        ...armor,
      );
      await driver.submitForm("Decrypt", { file, privateKey: getSshKeyPath(`${kind}.key`) });
      assertFileContent(await driver.saveDownload(`Save ${kind}`), content);
      await driver.submitForm("Decrypt", {
        privateKey: getSshKeyPath(`${kind}-protected.key`),
        passphrase: PASSPHRASE.normalize("NFD"),
      });
      assertFileContent(await driver.saveDownload(`Save ${kind}`), content);
    }
  });

  test("takes a private key as an editor or another program saved it", async (driver, directory) => {
    const utf16 = Buffer.from(
      `\ufeff${readFileSync(BOB.key, "utf8")}`.replaceAll("\n", "\r\n"),
      "utf16le",
    );
    await driver.submitForm("Decrypt", {
      file: getVectorPath("note.mpkc"),
      privateKey: directory.writeFile("key.txt", utf16),
    });
    assertFileContent(await driver.saveDownload("Save note"), NOTE);
    const file = directory.encryptFile(
      directory.writeFile("note", NOTE),
      "pem.age",
      "--to",
      getSshKeyPath("rsa-pem.key"),
    );
    await driver.submitForm("Decrypt", { file, privateKey: getSshKeyPath("rsa-pem.key") });
    assertFileContent(await driver.saveDownload("Save pem"), NOTE);
    assert.match(
      await driver.submitForm("Decrypt", { privateKey: getSshKeyPath("ed25519.ppk") }),
      /cannot use.*PuTTY/,
    );
  });

  test("opens what typage wrote, with a key or a passphrase", async (driver, directory) => {
    for (const identity of [
      await age.generateX25519Identity(),
      await age.generateHybridIdentity(),
    ]) {
      const encrypter = new age.Encrypter();
      encrypter.addRecipient(await age.identityToRecipient(identity));
      const file = directory.writeFile("note.age", await encrypter.encrypt(NOTE));
      await driver.submitForm("Decrypt", {
        file,
        privateKey: directory.writeFile("key.txt", identity),
      });
      assertFileContent(await driver.saveDownload("Save note"), NOTE);
      const privateKey = directory.writeFile("key.age", await encryptWithAgePassphrase(identity));
      await driver.submitForm("Decrypt", { privateKey, passphrase: PASSPHRASE });
      assertFileContent(await driver.saveDownload("Save note"), NOTE);
    }
    const file = directory.writeFile("other.age", await encryptWithAgePassphrase(NOTE));
    await driver.submitForm("Decrypt", { file, passphrase: PASSPHRASE });
    assertFileContent(await driver.saveDownload("Save other"), NOTE);
  });

  test("keeps the name and the extension of what it opens", async (driver, directory) => {
    directory.writeFile("tree/.env", NOTE);
    const decryptAs = (input: string, name: string) =>
      driver.submitForm("Decrypt", {
        file: directory.encryptFile(input, name, "--to", BOB.pub),
        privateKey: BOB.key,
      });
    assert.match(
      await decryptAs("tree", "Photos (2019).mpkc"),
      /\.env by itself.*drops its first dot/,
    );
    assert.equal(
      basename(await driver.saveDownload("Save all as Photos (2019).zip")),
      "Photos (2019).zip",
    );
    await decryptAs("tree/.env", "k.pdf - Copy.mpkc");
    assert.equal(basename(await driver.saveDownload("Save k - Copy.pdf")), "k - Copy.pdf");
    assert.match(await decryptAs("tree/.env", ".env.mpkc"), /drops the first dot of \.env/);
    assert.equal(basename(await driver.saveDownload("Save .env")), "env");
  });

  test("reports the error in a passphrase or a key, and takes another", async (driver) => {
    const file = getVectorPath("note-passphrase.mpkc");
    assert.match(await driver.submitForm("Decrypt", { file }), /needs a passphrase\.Type/);
    assert.match(
      await driver.submitForm("Decrypt", { passphrase: "tea" }),
      /wrong passphrase for this file\.Check/,
    );
    assert.match(
      await driver.submitForm("Decrypt", { passphrase: PASSPHRASE.normalize("NFD") }),
      /Save/,
    );

    assert.match(
      await driver.submitForm("Decrypt", { file: getVectorPath("note.mpkc") }),
      /needs your private key/,
    );
    for (const [privateKey, expected] of [
      [getVectorPath("alice.key"), /wrong private key for this file, or the file is damaged/],
      [getSshKeyPath("ed25519-protected.key"), /wrong private key/],
      [BOB.pub, /This is a public key/],
      [getVectorPath("README.md"), /not a private key/],
      [getVectorPath("note.mpkc"), /an encrypted file, not a private key/],
      [getVectorPath("bob-protected.key"), /protected by a passphrase/],
    ] as const) {
      assert.match(await driver.submitForm("Decrypt", { privateKey }), expected);
      assert.deepEqual(await driver.getTexts("a"), []);
    }
    assert.match(
      await driver.submitForm("Decrypt", { passphrase: "tea" }),
      /wrong passphrase for this private key/,
    );
    assert.match(await driver.submitForm("Decrypt", { passphrase: PASSPHRASE }), /Save note/);
  });

  test("offers nothing of a file that is damaged anywhere", async (driver, directory) => {
    directory.writeFile("plain", createPattern(9 << 20));
    for (const keys of [
      BOB,
      { key: getSshKeyPath("ed25519.key"), pub: getSshKeyPath("ed25519.pub") },
    ]) {
      const file = directory.encryptFile(
        "plain",
        keys === BOB ? "a.mpkc" : "a.age",
        "--to",
        keys.pub,
      );
      const assertRejected = async () => {
        assert.match(
          await driver.submitForm("Decrypt", { file, privateKey: keys.key }),
          /damaged.*sender/,
        );
        assert.deepEqual(await driver.getTexts("a"), []);
      };
      for (const offset of [1, 5 << 20, -1]) {
        directory.flipBit(file, offset);
        await assertRejected();
        directory.flipBit(file, offset);
      }
      truncateSync(file, 8 << 20);
      await assertRejected();
    }
  });

  test("reconstructs a large file with parity, up to what its parity covers", async (driver, directory) => {
    const content = createPattern(20 << 20);
    directory.writeFile("plain", content);
    const file = directory.encryptFile("plain", "a.mpkc", "--to", BOB.pub, "--parity", "5");
    assert.doesNotMatch(
      await driver.submitForm("Decrypt", { file, privateKey: BOB.key }),
      /damaged/,
    );
    assertFileContent(await driver.saveDownload("Save a"), content);
    directory.writeFile(file, readFileSync(file).fill(0, 0, 500_000).subarray(0, -50_000));
    assert.match(await driver.submitForm("Decrypt", { file }), /was damaged.*repaired/);
    assertFileContent(await driver.saveDownload("Save a"), content);
    truncateSync(file, 19 << 20);
    assert.match(await driver.submitForm("Decrypt", { file }), /truncated|end is missing/);
    directory.writeFile(file, readFileSync(file).fill(0, 4 << 20, 5 << 20));
    assert.match(await driver.submitForm("Decrypt", { file }), /too badly damaged.*sender/);
    assert.deepEqual(await driver.getTexts("a"), []);
  });

  test("does not offer to encrypt a download that failed", async (driver, directory) => {
    const start = readFileSync(getVectorPath("note.mpkc")).subarray(0, 100);
    for (const content of ["", "<html>Please sign in</html>", start]) {
      await driver.chooseFiles("File", directory.writeFile("report.pdf.mpkc", content));
      assert.match(await driver.waitForResult(), /damaged.*Download it again/);
      assert.deepEqual(await driver.getTexts("#form .primary"), []);
    }
  });

  test("reports a file that was deleted after selection", async (driver, directory) => {
    const file = directory.writeFile(
      "note.mpkc",
      readFileSync(getVectorPath("note-passphrase.mpkc")),
    );
    await driver.fillForm({ file, passphrase: PASSPHRASE });
    directory.runProgram("rm", file);
    assert.match(await driver.submitForm("Decrypt", {}), /could not read this file/);
  });
}
