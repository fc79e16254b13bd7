// Signers and required senders.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

import { dropPaths } from "./drop.ts";
import {
  assertFileContent,
  BOB,
  NOTE,
  getSshKeyPath,
  type RegisterTest,
  getVectorPath,
} from "./fixtures.ts";

const SIGN = ["--to", BOB.pub, "--sign", "-i", getVectorPath("alice.key")];

export function registerSenderTests(test: RegisterTest): void {
  test("refuses a file that the sender's key did not sign", async (driver, directory) => {
    const note = directory.writeFile("note", NOTE);
    const signed = directory.encryptFile(note, "signed.mpkc", ...SIGN);
    await driver.fillForm({ file: signed, privateKey: BOB.key });
    await driver.openDetails("Check the sender");
    await driver.chooseFiles("Sender’s public key", BOB.pub);
    assert.match(await driver.submitForm("Decrypt", {}), /not signed with the sender’s key/);
    assert.deepEqual(await driver.getTexts("a"), []);
    await driver.removeKeys();

    await driver.chooseFiles("Sender’s public key", getSshKeyPath("ed25519.pub"));
    assert.match(String(await driver.waitForKeyRows(1)), /cannot sign/);
    assert.match(await driver.submitForm("Decrypt", {}), /cannot be used/);
    await driver.removeKeys();

    await driver.pasteText(
      "Paste the sender’s key instead",
      readFileSync(getVectorPath("alice.pub"), "utf8"),
    );
    assert.match(await driver.submitForm("Decrypt", {}), /Signed with the sender’s key/);
    assertFileContent(await driver.saveDownload("Save signed"), NOTE);

    const age = directory.encryptFile(note, "note.age", "--to", getSshKeyPath("ed25519.pub"));
    for (const file of [getVectorPath("note.mpkc"), age]) {
      assert.match(await driver.submitForm("Decrypt", { file }), /no signature, so nothing shows/);
      assert.deepEqual(await driver.getTexts("a"), []);
    }
  });

  test("shows the signer of a directory above its Save buttons", async (driver, directory) => {
    for (let index = 0; index < 40; index++) directory.writeFile(`tree/${index}`, NOTE);
    await driver.page.setViewport({ width: 1366, height: 650 });
    await dropPaths(
      driver,
      directory.encryptFile("tree", "tree.mpkc", ...SIGN),
      BOB.key,
      getVectorPath("alice.pub"),
    );
    await driver.pressButton("Open tree.mpkc");
    await driver.pressButton("Require alice.pub as the sender");
    await driver.waitForKeyRows(1);
    assert.match(await driver.submitForm("Decrypt", {}), /sender’s key.*gave it as alice\.pub/);
    assert.deepEqual(await driver.getTexts(".success code"), [
      directory.getFingerprint(getVectorPath("alice.pub")),
    ]);
    const getTop = (selector: string) =>
      driver.page.$eval(selector, (element) => element.getBoundingClientRect().top);
    const [signer, save] = [await getTop(".success code"), await getTop(".success a")];
    assert(signer > 0 && signer < save && save < 600, `${signer}, ${save}`);
  });
}
