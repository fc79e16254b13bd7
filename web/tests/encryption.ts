// From the page to the command line.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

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

/** The recipient of a plugin called "mock". */
const PLUGIN_KEY = "age1mock1qypqxpq9pmf65t";

export function registerEncryptionTests(test: RegisterTest): void {
  test("encrypts files of boundary lengths", async (driver, directory) => {
    for (const length of [0, 1, 16 << 10, (256 << 10) - 1, 256 << 10, (4 << 20) + 1, 12 << 20]) {
      const file = directory.writeFile(`${length}.bin`, createPattern(length));
      await driver.submitForm("Encrypt", { file, publicKeys: [BOB.pub] });
      const saved = await driver.saveDownload(`Save ${length}.bin.mpkc`);
      assert(
        directory.runMpkc("decrypt", "-i", BOB.key, saved, "-o", "-").equals(createPattern(length)),
      );
    }
  });

  test("encrypts to selected and pasted keys, and shows their fingerprints", async (driver, directory) => {
    await driver.fillForm({ file: directory.writeFile("note.txt", NOTE), publicKeys: [BOB.pub] });
    const keys = [BOB.pub, getVectorPath("alice.pub")];
    await driver.pasteText(
      "Paste keys instead",
      keys.map((key) => readFileSync(key, "utf8")).join("\n"),
    );
    assert.deepEqual(await driver.waitForKeyRows(2), [
      ["bob.pub", directory.getFingerprint(BOB.pub)],
      ["the pasted text", directory.getFingerprint(getVectorPath("alice.pub"))],
    ]);
    await driver.submitForm("Encrypt", {});
    const saved = await driver.saveDownload("Save note.txt.mpkc");
    for (const key of [BOB.key, getVectorPath("alice.key")]) {
      assert.deepEqual(directory.runMpkc("decrypt", "-i", key, saved, "-o", "-"), NOTE);
    }
  });

  test("writes age's format for age and SSH keys", async (driver, directory) => {
    const identity = await age.generateX25519Identity();
    const agePublic = directory.writeFile("age.pub", await age.identityToRecipient(identity));
    const publicKeys = [agePublic, getSshKeyPath("ed25519.pub"), getSshKeyPath("rsa.pub")];
    await driver.submitForm("Encrypt", {
      file: directory.writeFile("data", createPattern(300_000)),
      publicKeys,
    });
    const saved = await driver.saveDownload("Save data.age");
    for (const key of ["ed25519.key", "rsa.key"]) {
      assert(
        directory
          .runMpkc("decrypt", "-i", getSshKeyPath(key), saved, "-o", "-")
          .equals(createPattern(300_000)),
      );
    }
    const decrypter = new age.Decrypter();
    decrypter.addIdentity(identity);
    assert(createPattern(300_000).equals(await decrypter.decrypt(readFileSync(saved))));
  });

  test("takes public keys in the forms that people send", async (driver, directory) => {
    const readText = (path: string) => readFileSync(path, "utf8");
    const [ed25519, rsa] = [getSshKeyPath("ed25519.pub"), getSshKeyPath("rsa.pub")];
    const quoteInMail = (key: string) =>
      `Hello,\n\n${readText(key).replaceAll(/^/gm, "> ")}\nBob\n`;
    await driver.fillForm({ file: directory.writeFile("note", NOTE) });
    for (const [sent, key, extension] of [
      [quoteInMail(BOB.pub), BOB.key, "mpkc"],
      [readText(BOB.pub).replaceAll("\n", " "), BOB.key, "mpkc"],
      [quoteInMail(ed25519), getSshKeyPath("ed25519.key"), "age"],
      [readText(getSshKeyPath("rsa-rfc4716.pub")), getSshKeyPath("rsa.key"), "age"],
    ] as const) {
      await driver.pasteText("Paste keys instead", sent);
      await driver.submitForm("Encrypt", {});
      const saved = await driver.saveDownload(`Save note.${extension}`);
      assert.deepEqual(directory.runMpkc("decrypt", "-i", key, saved, "-o", "-"), NOTE);
    }

    await driver.pasteText("Paste keys instead", readText(BOB.pub).replaceAll(/^/gm, "| "));
    assert.match(await driver.waitForText(".key-list .error"), /quote mark “\|”/);
    await driver.pasteText("Paste keys instead", `${readText(ed25519)}@revoked * ${readText(rsa)}`);
    await driver.waitForKeyRows(1);
    await driver.chooseFiles("Public key", rsa);
    const [kept, revoked] = await driver.waitForKeyRows(2);
    assert.deepEqual(kept, ["the pasted text", `ssh-ed25519 ${directory.getFingerprint(ed25519)}`]);
    assert.match(String(revoked), /^rsa\.pub,Another of the files revokes/);
    assert.match(await driver.submitForm("Encrypt", {}), /cannot be used, from rsa\.pub/);
  });

  test("encrypts with a passphrase, and discards the result when that changes", async (driver, directory) => {
    const file = directory.writeFile("note.txt", NOTE);
    assert.match(await driver.submitForm("Encrypt", { file }), /nothing to lock the file with/);
    await driver.submitForm("Encrypt", { passphrase: PASSPHRASE });
    const saved = await driver.saveDownload("Save note.txt.mpkc");
    directory.writeFile("passphrase", PASSPHRASE);
    assert.deepEqual(
      directory.runMpkc("decrypt", "--passphrase-file", "passphrase", saved, "-o", "-"),
      NOTE,
    );
    await driver.typeText("Passphrase", "another");
    assert.deepEqual(await driver.getTexts("a"), []);
  });

  test("asks twice for a new passphrase, and warns of a poor one", async (driver, directory) => {
    await driver.fillForm({ file: directory.writeFile("note.txt", NOTE) });
    await driver.typeText("Passphrase", "a ");
    assert.match(await driver.submitForm("Encrypt", {}), /typed only once/);
    await driver.typeText("Passphrase again", "a");
    assert.match(await driver.submitForm("Encrypt", {}), /differ/);
    assert.match((await driver.getTexts(".warning")).join(), /ends with a space.*is short/);
  });

  test("generates a passphrase", async (driver, directory) => {
    await driver.fillForm({ file: directory.writeFile("note.txt", NOTE) });
    await driver.pressButton("Generate one");
    assert.match(await driver.waitForText(".warning"), /write down/);
    const field = await driver.findByText("label", "Passphrase");
    const [type, generated] = await field.evaluate(({ type, value }) => [type, value] as const);
    assert.equal(type, "text");
    assert((await driver.waitForText(".warning")).endsWith(`: ${generated}`));
    assert.match(generated, /^[a-z]+(-[a-z]+){7}$/);
    await driver.submitForm("Encrypt", {});
    const saved = await driver.saveDownload("Save note.txt.mpkc");
    const options = ["--passphrase-file", directory.writeFile("passphrase", generated)];
    assert.deepEqual(directory.runMpkc("decrypt", ...options, saved, "-o", "-"), NOTE);
  });

  test("reports every unusable recipient", async (driver, directory) => {
    await driver.fillForm({ file: directory.writeFile("note.txt", NOTE) });
    for (const [other, expected] of [
      [getVectorPath("README.md"), /no public key in README\.md/],
      [
        directory.writeFile("truncated.pub", readFileSync(BOB.pub).subarray(0, 900)),
        /truncated\.pub cannot be used/,
      ],
      [getSshKeyPath("ed25519.pub"), /both mpkc keys and age.*all of these keys together/],
    ] as const) {
      await driver.submitForm("Encrypt", { publicKeys: [BOB.pub, other] });
      assert.match((await driver.getTexts(".key-list, #result")).join(), expected);
      assert.deepEqual(await driver.getTexts("a"), []);
      await driver.removeKeys();
    }
    const publicKeys = [directory.writeFile("plugin.pub", PLUGIN_KEY)];
    assert.match(
      await driver.submitForm("Encrypt", { publicKeys }),
      /needs a plugin.*age-plugin-mock/,
    );
    await driver.removeKeys();
    await driver.chooseFiles("Public key", BOB.key);
    assert.match(await driver.waitForText(".warning"), /bob\.key: it holds a private key/);
    await driver.pressButton("Remove bob.key");
    await driver.findByText("label", "Passphrase");
    assert.deepEqual(await driver.getTexts("code, .warning"), []);
  });

  test("exports the public key of a private key", async (driver, directory) => {
    await driver.fillForm({ file: getVectorPath("note.mpkc"), privateKey: BOB.key });
    await driver.pressButton("Get its public key");
    assertFileContent(await driver.saveDownload("Save bob.pub"), readFileSync(BOB.pub));

    const exportKey = async (path: string) => {
      await driver.chooseFiles("Your private key", path);
      return driver.waitForText("#export-result");
    };
    const result = await exportKey(getVectorPath("bob-protected.key"));
    assert(result.includes(directory.getFingerprint(BOB.pub)));
    assertFileContent(await driver.saveDownload("Save bob-protected.pub"), readFileSync(BOB.pub));
    const identity = await age.generateX25519Identity();
    await exportKey(directory.writeFile("age.txt", identity));
    const saved = await driver.saveDownload("Save age.pub");
    assert.equal(readFileSync(saved, "utf8").trim(), await age.identityToRecipient(identity));
    const sshResult = await exportKey(getSshKeyPath("ed25519-protected.key"));
    assert(sshResult.includes(directory.getFingerprint(getSshKeyPath("ed25519.pub"))));

    const joined = readFileSync(BOB.key, "utf8") + readFileSync(getVectorPath("alice.pub"), "utf8");
    await exportKey(directory.writeFile("joined.key", joined));
    assertFileContent(await driver.saveDownload("Save joined.pub"), readFileSync(BOB.pub));
    const identities = `${identity}\n${await age.generateX25519Identity()}\n`;
    assert.match(await exportKey(directory.writeFile("two.txt", identities)), /several keys/);

    const encrypter = new age.Encrypter();
    encrypter.setPassphrase(PASSPHRASE);
    encrypter.setScryptWorkFactor(10);
    const ciphertext = Buffer.from(await encrypter.encrypt(identity));
    assert.match(await exportKey(directory.writeFile("protected.age", ciphertext)), /protected by/);
    assert.equal(await driver.getFocusedName(), "export-passphrase");
    const unlockKey = async (passphrase: string) => {
      await driver.typeText("Its passphrase", passphrase);
      await driver.pressButton("Unlock the key");
      return driver.waitForText("#export-result");
    };
    assert.match(await unlockKey("wrong"), /wrong passphrase/);
    assert((await unlockKey(PASSPHRASE)).includes(await age.identityToRecipient(identity)));

    assert.match(await exportKey(BOB.pub), /no private key in bob\.pub/);
    assert.deepEqual(await driver.getTexts("a"), []);
  });

  test("blocks unload until the private key is saved", async (driver) => {
    const blocksUnload = () =>
      driver.page.evaluate(() => !dispatchEvent(new Event("beforeunload", { cancelable: true })));
    assert(!(await blocksUnload()));
    await driver.pressButton("Make a key pair");
    await driver.waitForResult();
    const [privateLink = "", publicLink = ""] = await driver.getTexts("a");
    await driver.saveDownload(publicLink);
    assert(await blocksUnload());
    await driver.saveDownload(privateLink);
    assert(!(await blocksUnload()));
  });

  for (const passphrase of ["", PASSPHRASE]) {
    test(`makes a key pair ${passphrase ? "with" : "without"} a passphrase`, async (driver, directory) => {
      if (passphrase) {
        await (await driver.findByText("summary", "Protect the half that you keep")).click();
        await driver.typeText("Secret words for the key", passphrase);
        await driver.pressButton("Make a key pair");
        assert.match(await driver.waitForResult(), /only once/);
        await driver.typeText("The same again", passphrase);
      }
      await driver.pressButton("Make a key pair");
      assert.match(
        await driver.waitForResult(),
        /Keep the private key.*\.key.*Send the public key.*\.pub/,
      );
      const [privateLink = "", publicLink = ""] = await driver.getTexts("a");
      const [privateKey, publicKey] = [
        await driver.saveDownload(privateLink),
        await driver.saveDownload(publicLink),
      ];
      assert.deepEqual(await driver.getTexts("code"), [directory.getFingerprint(publicKey)]);
      assert.doesNotMatch(readFileSync(publicKey, "utf8"), /PRIVATE|PROTECTED/);

      const file = directory.encryptFile(
        directory.writeFile("note", NOTE),
        "note.mpkc",
        "--to",
        publicKey,
      );
      const unlock = passphrase
        ? ["--key-passphrase-file", directory.writeFile("secret", passphrase)]
        : [];
      assert.deepEqual(
        directory.runMpkc("decrypt", "-i", privateKey, ...unlock, file, "-o", "-"),
        NOTE,
      );
      await driver.fillForm({ file, privateKey, passphrase });
      await driver.pressButton("Decrypt");
      assertFileContent(await driver.saveDownload("Save note"), NOTE);
    });
  }
}
