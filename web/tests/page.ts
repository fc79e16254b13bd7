// Page-wide behavior: the security policy, the keyboard, the focus, and accessibility.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { resolve } from "node:path";

import type Axe from "axe-core";

import type { FormInput, PageDriver } from "./browser.ts";
import { dropPaths } from "./drop.ts";
import {
  ALICE,
  assertFileContent,
  getSshKeyPath,
  BOB,
  NOTE,
  PASSPHRASE,
  createPattern,
  type RegisterTest,
  getVectorPath,
} from "./fixtures.ts";

declare const axe: typeof Axe;

async function assertInView(driver: PageDriver, selector: string): Promise<void> {
  const { top, bottom, height } = await driver.page.$eval(selector, (found) => {
    const { top, bottom } = found.getBoundingClientRect();
    return { top, bottom, height: innerHeight };
  });
  assert(top >= 0 && bottom <= height + 1, `${selector} spans ${top} to ${bottom} of ${height}`);
}

async function assertAccessible(driver: PageDriver): Promise<void> {
  const found = await driver.page.evaluate(async () => {
    const { violations } = await axe.run();
    const descriptions = violations.flatMap(({ id, nodes }) =>
      nodes.map(({ html }) => `${id}: ${html}`),
    );
    const { scrollWidth, clientWidth } = document.documentElement;
    return scrollWidth > clientWidth ? [...descriptions, "it scrolls sideways"] : descriptions;
  });
  assert.deepEqual(found, []);
}

export function registerPageTests(test: RegisterTest): void {
  test("has a policy that stops requests and other scripts", async (driver) => {
    const policy = await driver.page.$eval("meta[http-equiv]", (meta) => meta.content);
    assert.match(policy, /^default-src 'none'; script-src 'sha256-\S+' 'wasm-unsafe-eval';/);
    assert.doesNotMatch(policy, /'unsafe-|http|\*/);

    let requestCount = 0;
    const server = createServer((_, response) => response.end(`${++requestCount}`));
    await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
    const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
    driver.expectedErrors = new RegExp(`^${address}$|Content-Security-Policy`);
    const results = await driver.page
      .evaluate(async (address) => {
        const source = `fetch("${address}", { mode: "no-cors" }).then(() => "sent", () => "refused").then(postMessage)`;
        const worker = new Worker(URL.createObjectURL(new Blob([source])));
        const { data } = await new Promise<MessageEvent<string>>(
          (done) => (worker.onmessage = done),
        );
        const fetched = await fetch(address, { mode: "no-cors" }).then(
          () => "sent",
          () => "refused",
        );
        const script = document.createElement("script");
        script.textContent = "document.title = 'ran'";
        document.body.append(script);
        return [data, fetched, document.title === "ran" ? "ran" : "refused"];
      }, address)
      .finally(() => server.close());
    assert.deepEqual([results, requestCount], [["refused", "refused", "refused"], 0]);
  });

  test("carries the notice of each crate inside it", async (driver, directory) => {
    await driver.page.click("#licences summary");
    await driver.page.waitForSelector("#licence-text:not(:empty)");
    const notices = await driver.page.$eval("footer pre", (pre) => pre.textContent);
    const options =
      "--locked --target wasm32-unknown-unknown -e normal,no-proc-macro --prefix none";
    const manifest = resolve("Cargo.toml");
    const tree = directory.runProgram(
      "cargo",
      "tree",
      "--manifest-path",
      manifest,
      ...options.split(" "),
    );
    const crates = [...tree.matchAll(/^(?!mpkc)(\S+) v(\S+)/gm)].map((found) =>
      found.slice(1).join(" "),
    );
    assert(crates.some((name) => name.startsWith("wasm-bindgen ")));
    assert.deepEqual(
      crates.filter((name) => !notices.includes(`\n${name} (`)),
      [],
    );
  });

  test("encrypts a public key or an armored message as a file", async (driver) => {
    await driver.fillForm({ file: BOB.pub });
    assert.match(
      await driver.submitForm("Encrypt", { publicKeys: [BOB.pub] }),
      /Save bob\.pub\.mpkc/,
    );
    await driver.fillForm({ file: getVectorPath("note-armored.mpkc") });
    await driver.pressButton("Treat it as an ordinary file");
    assert.match(
      await driver.submitForm("Encrypt", { publicKeys: [BOB.pub] }),
      /Save note-armored\.mpkc\.mpkc/,
    );
  });

  test("works by keyboard", async (driver) => {
    const { keyboard } = driver.page;
    await driver.fillForm({ file: getVectorPath("note-passphrase.mpkc") });
    await driver.page.focus("#file");
    for (let count = 0; count < 4; count++) await keyboard.press("Tab");
    await keyboard.type("wrong\n");
    assert.match(await driver.waitForResult(), /wrong passphrase/);
    assert.equal(await driver.getFocusedName(), "passphrase");
    // The second Enter must not land on Cancel.
    await keyboard.type(`${PASSPHRASE}\n\n`);
    await driver.waitForText(".success");
    await keyboard.press("Tab");
    await keyboard.press("Enter");
    assert.deepEqual(await driver.getTexts("main pre"), ["Meet at noon."]);
    await keyboard.press("Tab");
    await keyboard.press("Tab");
    assert.equal(await driver.getFocusedName(), "Save note-passphrase");
  });

  test("focuses the field that caused an error", async (driver, directory) => {
    const assertFocus = async (
      action: "Encrypt" | "Decrypt",
      input: FormInput,
      expected: string,
    ) => {
      const error = await driver.submitForm(action, input);
      assert.equal(await driver.getFocusedName(), expected, error);
    };
    await assertFocus("Encrypt", { file: directory.writeFile("note", NOTE) }, "recipients");
    await driver.typeText("Passphrase", "one");
    await driver.typeText("Passphrase again", "two");
    await assertFocus("Encrypt", {}, "passphrase-again");
    await assertFocus("Encrypt", { publicKeys: [BOB.pub, getSshKeyPath("rsa.pub")] }, "recipients");
    await driver.pasteText("Paste keys instead", "not a key");
    await assertFocus("Encrypt", {}, "recipients-text");
    await driver.openDetails("Write a message instead");
    await driver.waitForFileLabel("File", undefined);
    await assertFocus("Encrypt", {}, "written");

    await assertFocus("Decrypt", { file: getVectorPath("note-signed.mpkc") }, "private-key");
    for (const privateKey of [ALICE.key, BOB.pub, getSshKeyPath("ed25519.ppk")]) {
      await assertFocus("Decrypt", { privateKey }, "private-key");
    }
    const privateKey = getVectorPath("bob-protected.key");
    await assertFocus("Decrypt", { privateKey, passphrase: "wrong" }, "passphrase");
    await driver.openDetails("Check the sender");
    await driver.chooseFiles("Sender’s public key", BOB.pub);
    await assertFocus("Decrypt", { passphrase: PASSPHRASE }, "senders");
    await assertFocus("Decrypt", { file: getVectorPath("note.mpkc") }, "senders");
    await driver.removeKeys();
    const file = getVectorPath("bad-no-last-chunk.mpkc");
    await assertFocus("Decrypt", { file, passphrase: PASSPHRASE }, "file");
  });

  test("brings each result and error into view in a short viewport", async (driver, directory) => {
    await driver.page.setViewport({ width: 1366, height: 650 });
    const file = directory.writeFile("note", NOTE);
    for (const [button, input] of [
      ["Encrypt", { file }],
      ["Encrypt", { passphrase: PASSPHRASE }],
      ["Encrypt", { publicKeys: [BOB.pub, getVectorPath("alice.pub")] }],
      ["Decrypt", { file: getVectorPath("note-signed.mpkc"), privateKey: BOB.pub }],
      ["Decrypt", { privateKey: BOB.key }],
    ] as [Parameters<PageDriver["submitForm"]>[0], FormInput][]) {
      await driver.page.evaluate(() => {
        scrollTo(0, 0);
      });
      await driver.submitForm(button, input);
      await assertInView(driver, "#result");
    }
    await driver.pressButton("Make a key pair");
    await driver.waitForText(".key-pair");
    await assertInView(driver, "#key-result");
  });

  for (const [scheme, width] of [
    ["light", 1000],
    ["dark", 320],
  ] as const) {
    test(`passes axe-core in ${scheme} colours, ${width} pixels wide`, async (driver, directory) => {
      await driver.page.setViewport({ width, height: 800 });
      // Firefox cannot be told which colours to prefer, so the dark rules are switched on directly.
      await driver.page.evaluate((scheme) => {
        for (const rule of document.styleSheets[0]?.cssRules ?? []) {
          if (rule instanceof CSSMediaRule)
            rule.media.mediaText = scheme === "dark" ? "all" : "not all";
        }
      }, scheme);
      await driver.page.evaluate(readFileSync("node_modules/axe-core/axe.min.js", "utf8"));
      await driver.page.$$eval("#key-form details, fieldset > div > details", (all) => {
        for (const details of all) details.open = true;
      });
      await assertAccessible(driver);
      await driver.submitForm("Decrypt", {
        file: getVectorPath("note-passphrase.mpkc"),
        passphrase: "wrong",
      });
      await assertAccessible(driver);
      await driver.submitForm("Encrypt", {
        file: directory.writeFile("note", NOTE),
        publicKeys: [BOB.key],
      });
      await assertAccessible(driver);
      await driver.chooseFiles(
        "Public key",
        BOB.pub,
        directory.writeFile("bob.pub", readFileSync(ALICE.pub)),
      );
      await driver.waitForText(".key-list .question");
      await assertAccessible(driver);
      await dropPaths(driver, getVectorPath("note.mpkc"), ALICE.pub);
      await driver.waitForText("#questions");
      await driver.openDetails("Get the public key of a private key");
      await driver.chooseFiles("Your private key", BOB.key);
      await driver.waitForText("#export-result");
      await assertAccessible(driver);
      await driver.pasteText("Write a message instead", "Hello");
      await driver.submitForm("Encrypt", { passphrase: "short " });
      await assertAccessible(driver);
      await driver.submitForm("Decrypt", {
        file: getVectorPath("note-signed.mpkc"),
        privateKey: BOB.key,
      });
      await driver.pressButton("Show");
      await assertAccessible(driver);
      await driver.openDetails("Check the sender");
      await driver.chooseFiles(
        "Sender’s public key",
        getVectorPath("alice.pub"),
        getVectorPath("README.md"),
      );
      await driver.waitForKeyRows(2);
      await assertAccessible(driver);
      await driver.removeKeys();
      await driver.submitForm("Decrypt", { file: getVectorPath("tree.mpkc"), privateKey: BOB.key });
      await driver.pressButton("Make a key pair");
      await driver.waitForText(".key-pair");
      await assertAccessible(driver);
    });
  }

  test("works in a browser that cannot suspend WebAssembly", async (driver, directory) => {
    await driver.reloadWith("delete WebAssembly.Suspending;");
    const content = createPattern(9 << 20);
    await driver.submitForm("Encrypt", {
      file: directory.writeFile("data", content),
      publicKeys: [BOB.pub],
    });
    await driver.submitForm("Decrypt", {
      file: await driver.saveDownload("Save data.mpkc"),
      privateKey: BOB.key,
    });
    assertFileContent(await driver.saveDownload("Save data"), content);
    assert.equal((await driver.getWorkerStatistics()).webCryptoCalls, 0);
  });
}
