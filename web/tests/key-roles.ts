// A key is used only in the role that the user gave it, and no other key decrypts the result.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";

import type { PageDriver } from "./browser.ts";
import { dropPaths, dropPathsOn } from "./drop.ts";
import {
  ALICE,
  assertFileContent,
  BOB,
  getVectorPath,
  NOTE,
  type RegisterTest,
  type TestDirectory,
} from "./fixtures.ts";

/** Encrypts, saves `name`, and asserts that of Alice and Bob exactly `expected` can decrypt it. */
async function assertEncryptsTo(
  driver: PageDriver,
  directory: TestDirectory,
  name: string,
  expected: (typeof BOB)[],
): Promise<string> {
  await driver.pressButton("Encrypt");
  assert.match(await driver.waitForResult(), /^Encrypted/);
  const saved = await driver.saveDownload(`Save ${name}`);
  for (const keyPair of [ALICE, BOB]) {
    const verifyFile = () => directory.runMpkc("verify", "-i", keyPair.key, saved);
    if (expected.includes(keyPair)) verifyFile();
    else assert.throws(verifyFile, /no key fits/);
  }
  return saved;
}

async function assertRejected(driver: PageDriver, action: string, expected: RegExp): Promise<void> {
  await driver.pressButton(action);
  assert.match(await driver.waitForResult(), expected);
  assert.deepEqual(await driver.getTexts("#result a"), []);
}

export function registerKeyRoleTests(test: RegisterTest): void {
  test("does not carry a recipient over to the next encryption", async (driver, directory) => {
    await driver.fillForm({ file: directory.writeFile("first", NOTE), publicKeys: [BOB.pub] });
    await assertEncryptsTo(driver, directory, "first.mpkc", [BOB]);
    await driver.fillForm({ file: directory.writeFile("second", NOTE), publicKeys: [ALICE.pub] });
    await assertEncryptsTo(driver, directory, "second.mpkc", [ALICE]);
    await driver.fillForm({ publicKeys: [BOB.pub] });
    await assertEncryptsTo(driver, directory, "second.mpkc", [BOB]);

    await driver.fillForm({ file: directory.writeFile("third", NOTE) });
    await assertRejected(driver, "Encrypt", /nothing to lock/);
    await driver.pressButton("Use the last recipients: bob.pub");
    await assertEncryptsTo(driver, directory, "third.mpkc", [BOB]);
  });

  test("packs a dropped mail that quotes a key, and does not encrypt to it", async (driver, directory) => {
    const mail = directory.writeFile(
      "in/mail.eml",
      `Her key:\n\n${readFileSync(ALICE.pub, "utf8")}`,
    );
    await dropPaths(driver, directory.writeFile("in/report", NOTE), mail);
    await driver.waitForFileLabel("File", "report, mail.eml");
    assert.deepEqual(await driver.getTexts("#questions button"), []);
    await dropPathsOn(driver, "#recipients", BOB.pub);
    const saved = await assertEncryptsTo(driver, directory, "files.mpkc", [BOB]);
    directory.runMpkc("decrypt", "-i", BOB.key, saved, "-o", "out");
    assert.equal(directory.runProgram("diff", "-r", "in", "out"), "");
  });

  test("requires a decision on a second key file with the same name", async (driver, directory) => {
    const writeKey = (source: string) => directory.writeFile("friend.pub", readFileSync(source));
    await driver.fillForm({ file: directory.writeFile("note", NOTE) });
    for (const [label, expected] of [
      ["Replace the old key", [ALICE]],
      ["Keep both", [ALICE, BOB]],
      ["Discard the new key", [BOB]],
    ] as const) {
      await driver.chooseFiles("Public key", writeKey(BOB.pub));
      await driver.waitForKeyRows(1);
      await driver.chooseFiles("Public key", writeKey(ALICE.pub));
      await assertRejected(driver, "Encrypt", /Two different key files are called friend\.pub/);
      assert.deepEqual(await driver.getTexts(".question code"), [
        directory.getFingerprint(ALICE.pub),
      ]);
      await driver.pressButton(label);
      await assertEncryptsTo(driver, directory, "note.mpkc", [...expected]);
    }
  });

  test("moves a dropped public key to the recipients only on request", async (driver, directory) => {
    const note = directory.writeFile("note", NOTE);
    await dropPaths(driver, note, ALICE.pub);
    await driver.findByText("button", "Use alice.pub as a recipient");
    await driver.chooseFiles("Public key", BOB.pub);
    await assertEncryptsTo(driver, directory, "files.mpkc", [BOB]);

    await driver.fillForm({ file: note });
    await dropPaths(driver, ALICE.pub);
    assert.equal(await driver.waitForText("#notice"), "alice.pub replaced note.");
    await driver.pressButton("Use alice.pub as a recipient");
    await assertEncryptsTo(driver, directory, "note.mpkc", [ALICE]);
  });

  test("keeps the required sender when a stranger's key has the same name", async (driver, directory) => {
    const note = directory.writeFile("note", NOTE);
    const signFile = (name: string, key: string) =>
      directory.encryptFile(note, name, "--to", BOB.pub, "--sign", "-i", key);
    const genuine = signFile("genuine.mpkc", ALICE.key);
    await driver.fillForm({ file: genuine, privateKey: BOB.key });
    await dropPathsOn(driver, "#senders-field summary", ALICE.pub);
    const rows = await driver.waitForKeyRows(1);

    // Bob's key pair stands for the stranger's.
    const strangerKey = directory.writeFile("alice.pub", readFileSync(BOB.pub));
    await dropPaths(driver, signFile("forged.mpkc", BOB.key), strangerKey);
    await driver.pressButton("Open forged.mpkc");
    await assertRejected(driver, "Decrypt", /not signed with the sender’s key/);
    assert.deepEqual(await driver.waitForKeyRows(1), rows);
    await driver.chooseFiles("Sender’s public key", strangerKey);
    await assertRejected(driver, "Decrypt", /Two different key files/);
    await driver.pressButton("Discard the new key");

    await driver.submitForm("Encrypt", { file: note, publicKeys: [BOB.pub] });
    await driver.fillForm({ file: getVectorPath("note.mpkc") });
    await assertRejected(driver, "Decrypt", /no signature/);
    await driver.submitForm("Decrypt", { file: genuine });
    assert.deepEqual(await driver.getTexts(".success code"), [directory.getFingerprint(ALICE.pub)]);
  });

  test("does not open an unsigned file that is dropped after the sender's key", async (driver) => {
    for (const path of [ALICE.pub, getVectorPath("note.mpkc"), BOB.key])
      await dropPaths(driver, path);
    await driver.waitForFileLabel("Private key", "bob.key");
    await assertRejected(driver, "Decrypt", /no answer yet/);
    await driver.pressButton("Require alice.pub as the sender");
    await assertRejected(driver, "Decrypt", /no signature/);
    await driver.removeKeys();
    await driver.submitForm("Decrypt", {});
    assertFileContent(await driver.saveDownload("Save note"), NOTE);
  });

  test("asks before packing a private key, also inside a directory", async (driver, directory) => {
    const note = directory.writeFile("home/note", NOTE);
    const key = directory.writeFile("home/backup", readFileSync(ALICE.key));
    for (const [paths, label, name, expected] of [
      [[note, key], "Include the private key", "files", ["backup", "note"]],
      [[directory.resolvePath("home")], "Leave out the private key", "home", ["note"]],
    ] as const) {
      await dropPaths(driver, ...paths);
      assert.match(await driver.waitForText("#questions"), /backup looks like a private key/);
      assert.deepEqual(await driver.getTexts("#submit"), []);
      await driver.pressButton(label);
      await driver.chooseFiles("Public key", BOB.pub);
      const saved = await assertEncryptsTo(driver, directory, `${name}.mpkc`, [BOB]);
      directory.runMpkc("decrypt", "-i", BOB.key, saved, "-o", `out-${name}`);
      assert.deepEqual(readdirSync(directory.resolvePath(`out-${name}`)), expected);
    }
  });
}
