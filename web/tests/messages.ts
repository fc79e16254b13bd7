// Messages as text: writing, pasting and reading.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

import type { PageDriver } from "./browser.ts";
import {
  assertFileContent,
  BOB,
  NOTE,
  createPattern,
  getSshKeyPath,
  type RegisterTest,
  getVectorPath,
} from "./fixtures.ts";

const pasteMessage = (driver: PageDriver, text: string) =>
  driver.pasteText("Paste an encrypted message instead", text);

export function registerMessageTests(test: RegisterTest): void {
  test("writes a message, and copies its armor", async (driver, directory) => {
    const text = "Grüße,\n\n  🙂 at noon. ";
    await driver.openDetails("Write a message instead");
    assert.match(await driver.submitForm("Encrypt", {}), /message is empty/);
    await driver.pasteText("Write a message instead", text);
    for (const [pub, key, begin] of [
      [BOB.pub, BOB.key, /^-----BEGIN MPKC MESSAGE/],
      [getSshKeyPath("ed25519.pub"), getSshKeyPath("ed25519.key"), /^-----BEGIN AGE/],
    ] as const) {
      await driver.submitForm("Encrypt", { publicKeys: [pub] });
      const armor = await driver.page.$eval(".success textarea", (area) => area.value);
      assert.match(armor, begin);
      assert.equal(
        directory
          .runMpkc("decrypt", "-i", key, directory.writeFile("mail", armor), "-o", "-")
          .toString(),
        text,
      );
    }

    await (await driver.findByText("button", "Copy")).click();
    await driver.findByText("span", "Copied.");
    await driver.openDetails("Paste an encrypted message instead");
    await driver.page.focus("#message");
    await driver.page.keyboard.down("Control");
    await driver.page.keyboard.press("v");
    await driver.page.keyboard.up("Control");
    await driver.submitForm("Decrypt", { privateKey: getSshKeyPath("ed25519.key") });
    assertFileContent(await driver.saveDownload("Save message.txt"), Buffer.from(text));
  });

  test("shows a short text only on request, and only as text", async (driver, directory) => {
    const text = '<img src=x onerror="document.title=1">\n<a href="https://example.com">Pay</a>';
    const armor = directory.encryptFile(
      directory.writeFile("text", text),
      "mail",
      "--to",
      BOB.pub,
      "--armor",
    );
    await pasteMessage(
      driver,
      `Dear Bob,\n\n${readFileSync(armor, "utf8").replaceAll(/^/gm, "> ")}\nAlice`,
    );
    await driver.submitForm("Decrypt", { privateKey: BOB.key });
    assert.doesNotMatch((await driver.getTexts("main")).join(), /onerror/);
    await driver.pressButton("Show");
    assert.deepEqual(await driver.getTexts("main pre"), [text]);
    assert.equal(await driver.page.$("main pre *"), null);
    await driver.pressButton("Hide");
    assert.doesNotMatch((await driver.getTexts("main")).join(), /onerror/);
  });

  test("calls only a text message.txt, and offers to show only a short one", async (driver, directory) => {
    for (const [content, name] of [
      [createPattern(300), "message.bin"],
      [Buffer.alloc(70_000, NOTE), "message.txt"],
    ] as const) {
      const armor = directory.encryptFile(
        directory.writeFile("plain", content),
        name,
        "--to",
        BOB.pub,
        "--armor",
      );
      await pasteMessage(driver, readFileSync(armor, "utf8"));
      assert.doesNotMatch(await driver.submitForm("Decrypt", { privateKey: BOB.key }), /Show/);
      assertFileContent(await driver.saveDownload(`Save ${name}`), content);
    }
  });

  test("reports the error in a pasted message", async (driver, directory) => {
    const armor = readFileSync(getVectorPath("note-armored.mpkc"), "utf8");
    await pasteMessage(driver, "Dear Bob");
    assert.match(await driver.waitForResult(), /not an mpkc or age message/);
    await pasteMessage(driver, armor.slice(0, -60));
    assert.match(await driver.submitForm("Decrypt", { privateKey: BOB.key }), /damaged/);
    const age = directory.encryptFile(
      directory.writeFile("note", NOTE),
      "a",
      "--to",
      getSshKeyPath("rsa.pub"),
      "--armor",
    );
    for (const text of [armor, readFileSync(age, "utf8")]) {
      for (const mark of ["| ", "AB> ", "> jd> "]) {
        await pasteMessage(driver, `Al wrote:\n${text.replaceAll(/^/gm, mark)}`);
        assert((await driver.waitForResult()).includes(`quote mark “${mark.trim()}”.Remove`));
      }
    }
  });
}
