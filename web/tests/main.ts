// Tests the model, and then the page in each browser. MPKC_BROWSER names one browser to use alone,
// or is "none". MPKC_TEST is a pattern for the titles of the browser tests to run.

import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";

import { registerArchiveTests } from "./archives.ts";
import { BROWSERS, launchBrowser, PAGE, PAGE_URL, PageDriver, type Session } from "./browser.ts";
import { registerDecryptionTests } from "./decryption.ts";
import { registerEncryptionTests } from "./encryption.ts";
import { TestDirectory, type RegisterTest } from "./fixtures.ts";
import { registerLargeFileTests } from "./large-files.ts";
import { registerMessageTests } from "./messages.ts";
import { registerKeyRoleTests } from "./key-roles.ts";
import { registerModelPropertyTests } from "./model-properties.ts";
import { registerModelTests } from "./model.ts";
import { registerPackingTests } from "./packing.ts";
import { registerFileSelectionTests } from "./file-selection.ts";
import { registerSenderTests } from "./senders.ts";
import { registerPageTests } from "./page.ts";
import { registerVectorTests } from "./vectors.ts";

describe("model", registerModelTests);
describe("model properties", registerModelPropertyTests);

for (const name of BROWSERS.filter((name) => name === (process.env.MPKC_BROWSER ?? name))) {
  describe(name, () => {
    const root = mkdtempSync(join(tmpdir(), "mpkc-web-"));
    let session: Session | undefined;
    const server = createServer((_, response) => {
      response.setHeader("Content-Type", "text/html").end(readFileSync(PAGE));
    });
    const getServerUrl = () => `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
    before(async () => {
      await once(server.listen(0, "127.0.0.1"), "listening");
      session = await launchBrowser(name, root);
    });
    after(async () => {
      await session?.browser.close();
      server.close();
      rmSync(root, { recursive: true });
    });

    const registerTest = (
      title: string,
      body: Parameters<RegisterTest>[1],
      getUrl: () => string,
    ) => {
      if (!new RegExp(process.env.MPKC_TEST ?? "").test(title)) return;
      it(title, async () => {
        if (!session) throw new Error("the browser did not start");
        const directory = new TestDirectory(mkdtempSync(join(root, "test-")));
        const driver = await PageDriver.open(session, getUrl());
        try {
          await body(driver, directory);
        } catch (cause) {
          const pageText = await driver.page.$eval("main", (main) => main.innerText);
          throw new Error(`the page showed: ${JSON.stringify(pageText)}`, { cause });
        } finally {
          rmSync(directory.path, { recursive: true });
          await driver.close();
        }
      });
    };
    for (const registerGroup of [
      registerPageTests,
      registerVectorTests,
      registerDecryptionTests,
      registerSenderTests,
      registerKeyRoleTests,
      registerEncryptionTests,
      registerFileSelectionTests,
      registerMessageTests,
      registerPackingTests,
      registerArchiveTests,
      registerLargeFileTests,
    ]) {
      registerGroup((title, body) => {
        registerTest(title, body, () => PAGE_URL);
      });
    }
    // Chromium handles drops differently in a served page than in a local file.
    registerKeyRoleTests((title, body) => {
      registerTest(`over HTTP, ${title}`, body, getServerUrl);
    });
  });
}
