// Unit tests of the form's model.

import assert from "node:assert/strict";
import { it } from "node:test";

import { MAX_SIZE } from "../page/jobs.ts";
import { decodeText, getDirectoryName, getFileName } from "../page/model/file-names.ts";
import {
  checkConfirmation,
  EMPTY_PASSPHRASE,
  getPassphraseWarnings,
} from "../page/model/passphrase.ts";
import { getNextTask } from "../page/model/plan.ts";
import {
  ALICE_KEY,
  BOB_KEY,
  createInput,
  createKeyInput,
  ENCRYPTED,
  FormSimulator,
  MAIL,
  PHOTO,
  PRIVATE_KEY,
  REPORT,
  STRANGER_KEY,
} from "./form-simulator.ts";

const dropInputs: FormSimulator["dropInputs"] = (...inputs) =>
  new FormSimulator().dropInputs(...inputs);

export function registerModelTests(): void {
  it("treats a public key outside the key fields as a file", () => {
    for (const key of [MAIL, ALICE_KEY]) {
      const simulator = dropInputs(REPORT, key).addKeys("recipients", BOB_KEY);
      assert.equal(simulator.formatPlan(), `encrypt report+${key.name} [bob]`);
      assert.equal(simulator.getChoices().length, key === MAIL ? 0 : 1);
    }
  });

  it("moves a bare public key to a field on request, and restores what it replaced", () => {
    for (const drops of [[[REPORT, BOB_KEY]], [[REPORT], [BOB_KEY]], [[BOB_KEY], [REPORT]]]) {
      const simulator = new FormSimulator();
      for (const inputs of drops) simulator.dropInputs(...inputs);
      simulator.selectChoice("Use bob.pub as a recipient");
      assert.equal(simulator.formatPlan(), "encrypt report [bob]");
    }
    const simulator = new FormSimulator().dispatch({ type: "messageTyped", text: "Hi" });
    simulator.addKeys("recipients", ALICE_KEY).dropInputs(BOB_KEY);
    simulator.selectChoice("Use bob.pub as a recipient");
    assert.equal(simulator.formatPlan(), "encrypt - [alice,bob]");
  });

  it("does not decrypt while a dropped public key has no role", () => {
    for (const order of [
      [ALICE_KEY, ENCRYPTED, PRIVATE_KEY],
      [ALICE_KEY, PRIVATE_KEY, ENCRYPTED],
      [ENCRYPTED, ALICE_KEY, PRIVATE_KEY],
      [PRIVATE_KEY, ALICE_KEY, ENCRYPTED],
    ]) {
      for (const [label, senders] of [
        ["Require alice.pub as the sender", "alice"],
        ["Ignore alice.pub", ""],
      ] as const) {
        const simulator = new FormSimulator();
        for (const input of order) simulator.dropInputs(input);
        assert.match(simulator.formatPlan(), /^questions:/);
        simulator.selectChoice(label);
        assert.equal(simulator.formatPlan(), `decrypt a.mpkc+me.key [${senders}]`);
      }
    }
  });

  it("does not ask about a public key that was encrypted as a file", () => {
    const simulator = dropInputs(ALICE_KEY).addKeys("recipients", BOB_KEY).finishEncryption();
    assert.deepEqual(simulator.dropInputs(REPORT).getChoices(), []);
  });

  it("never offers to add a dropped key to the required senders", () => {
    const simulator = dropInputs(ENCRYPTED, PRIVATE_KEY).addKeys("senders", ALICE_KEY);
    assert.deepEqual(simulator.dropInputs(STRANGER_KEY).getChoices(), []);
    simulator.dropInputs(ENCRYPTED, STRANGER_KEY).selectChoice("Open a.mpkc");
    assert.deepEqual(simulator.getChoices(), []);
    assert.equal(simulator.formatPlan(), "decrypt a.mpkc+me.key [alice]");
  });

  it("starts each encryption with no recipients, and restores the last ones on request", () => {
    const simulator = dropInputs(REPORT).typePassphrase("hidden by the recipients");
    simulator.addKeys("recipients", BOB_KEY).pasteKey("recipients", "dave").finishEncryption();
    assert.match(simulator.formatPlan(), /^recipients: There is nothing to lock/);
    assert.equal(simulator.view.restoreLabel, "Use the last recipients: bob.pub, SHA256:dave");
    simulator.dispatch({ type: "recipientsRestored" });
    assert.equal(simulator.formatPlan(), "encrypt report [bob,dave]");
    simulator.pickInputs(PHOTO).addKeys("recipients", ALICE_KEY);
    assert.equal(simulator.formatPlan(), "encrypt photo [alice]");
  });

  it("requires a resolution for a second key file with the same name", () => {
    for (const [newKeys, resolution, expected] of [
      [["c"], "replace", "c"],
      [["c"], "add", "a,b,c"],
      [["c"], "discard", "a,b"],
      [["a"], "replace", "a"],
    ] as const) {
      const simulator = dropInputs(REPORT);
      for (const keys of [["a", "b"], ["b", "a"], newKeys]) {
        simulator.addKeys("recipients", createKeyInput("team.pub", [...keys]));
      }
      assert.match(simulator.formatPlan(), /^recipients: Two different key files/);
      const [conflict = assert.fail()] = simulator.form.recipients.conflicts;
      simulator.updateList("recipients", { type: "conflictResolved", conflict, resolution });
      assert.equal(simulator.formatPlan(), `encrypt report [${expected}]`);
    }
  });

  it("fills the private key field from a lone key beside an encrypted file", () => {
    for (const simulator of [
      dropInputs(ENCRYPTED, PRIVATE_KEY),
      dropInputs(ENCRYPTED).dropInputs(PRIVATE_KEY),
      dropInputs(PRIVATE_KEY).dropInputs(ENCRYPTED),
      new FormSimulator().pickInputs(PRIVATE_KEY, ENCRYPTED),
    ]) {
      assert.equal(simulator.formatPlan(), "decrypt a.mpkc+me.key []");
    }
  });

  it("asks which job is meant for an encrypted file among other files", () => {
    const simulator = dropInputs(REPORT, ENCRYPTED, PRIVATE_KEY);
    assert.equal(simulator.view.action, undefined);
    assert.equal(simulator.selectChoice("Open a.mpkc").formatPlan(), "decrypt a.mpkc+me.key []");
    assert.equal(simulator.form.notice?.text, "Set aside: report.");
    simulator.dropInputs(REPORT, ENCRYPTED).selectChoice("Encrypt them all as one archive");
    assert.equal(
      simulator.addKeys("recipients", BOB_KEY).formatPlan(),
      "encrypt report+a.mpkc [bob]",
    );
  });

  it("asks before packing a private key", () => {
    const entries = [REPORT, PRIVATE_KEY].map((input) => ({ ...input, path: input.name }));
    for (const inputs of [[REPORT, PRIVATE_KEY], [{ name: "home", entries }]]) {
      for (const [label, files] of [
        ["Include the private key", "report+me.key"],
        ["Leave out the private key", "report"],
      ] as const) {
        const simulator = dropInputs(...inputs).addKeys("recipients", BOB_KEY);
        assert.match(simulator.formatPlan(), /^questions:/);
        assert.equal(simulator.selectChoice(label).formatPlan(), `encrypt ${files} [bob]`);
        assert.match(simulator.dropInputs(...inputs).formatPlan(), /^questions:/);
      }
    }
    const simulator = dropInputs(PRIVATE_KEY).selectChoice("Encrypt the private key anyway");
    assert.equal(simulator.addKeys("recipients", BOB_KEY).formatPlan(), "encrypt me.key [bob]");
  });

  it("does not encrypt an excluded private key that becomes the only file", () => {
    const simulator = dropInputs(PRIVATE_KEY, BOB_KEY).selectChoice("Leave out the private key");
    assert.match(simulator.selectChoice("Use bob.pub as a recipient").formatPlan(), /^questions:/);
  });

  it("reports a drop that replaces a file", () => {
    const simulator = dropInputs(REPORT);
    assert.equal(simulator.form.notice, undefined);
    assert.equal(simulator.dropInputs(PHOTO).form.notice?.text, "photo replaced report.");
    assert.equal(simulator.pickInputs(REPORT).form.notice, undefined);
  });

  it("keeps a passphrase only while the same file is selected", () => {
    const simulator = dropInputs(REPORT).typePassphrase("secret");
    assert.equal(
      simulator.pickInputs(createInput("report")).formatPlan(),
      "encrypt report [secret]",
    );
    assert.equal(simulator.pickInputs(PHOTO).form.passphrase.text, "");
    simulator.dropInputs(ENCRYPTED, PRIVATE_KEY).typePassphrase("secret");
    assert.equal(simulator.dropInputs(ENCRYPTED, PRIVATE_KEY).form.passphrase.text, "secret");
  });

  it("does not run a job on the old file while a new one is inspected", () => {
    const simulator = dropInputs(REPORT).addKeys("recipients", BOB_KEY);
    simulator.queueInputs("picker", PHOTO).dispatch({ type: "submitted" });
    assert.equal(simulator.view.action, undefined);
    assert.equal(getNextTask(simulator.form)?.type, "inspectInputs");
    assert.equal(getNextTask(simulator.runTasks().form), undefined);
  });

  it("moves a pasted key to the list, and rejects leftover text", () => {
    const simulator = dropInputs(REPORT).addKeys("recipients", BOB_KEY);
    assert.equal(simulator.pasteKey("recipients", "eve").formatPlan(), "encrypt report [bob,eve]");
    assert.match(simulator.pasteKey("recipients").formatPlan(), /^recipients-text: .* no key/);
  });

  it("rejects a listed key that a later file revokes", () => {
    const newKey = createKeyInput("new.pub", ["new"], ["bob"]);
    const simulator = dropInputs(REPORT).addKeys("recipients", BOB_KEY, newKey);
    assert.match(simulator.formatPlan(), /cannot be used, from bob\.pub/);
  });

  it("starts the job only when every key has been parsed", () => {
    const simulator = dropInputs(REPORT);
    const files = [BOB_KEY.file];
    simulator.dispatch({
      type: "keyList",
      role: "recipients",
      event: { type: "filesAdded", files },
    });
    assert.equal(getNextTask(simulator.dispatch({ type: "submitted" }).form)?.type, "parseKeys");
    assert.equal(getNextTask(simulator.runTasks().form)?.type, "executePlan");
  });

  it("uses only the open box, and keeps a typed message", () => {
    const simulator = dropInputs(REPORT).dispatch({ type: "messageTyped", text: "Hi" });
    assert.equal(simulator.addKeys("recipients", BOB_KEY).formatPlan(), "encrypt - [bob]");
    simulator.dropInputs(PHOTO).addKeys("recipients", ALICE_KEY);
    assert.equal(simulator.formatPlan(), "encrypt photo [alice]");
    assert.equal(simulator.form.messageText, "Hi");
  });

  it("rejects inputs that cannot form one archive", () => {
    const huge = createInput("huge");
    Object.defineProperty(huge.file, "size", { value: MAX_SIZE });
    assert.match(dropInputs(huge, REPORT).formatPlan(), /too large/);
    assert.match(dropInputs(REPORT, createInput("report")).formatPlan(), /Two of these/);
    assert.match(dropInputs({ name: "empty", entries: [] }).formatPlan(), /no file in this folder/);
  });

  it("validates a new passphrase", () => {
    const createPassphrase = (text: string, confirmation = text) => ({
      ...EMPTY_PASSPHRASE,
      text,
      confirmation,
    });
    assert.equal(checkConfirmation(createPassphrase("café", "cafe\u0301")), undefined);
    assert.match(checkConfirmation(createPassphrase("a ", "a"))?.what ?? "", /differ/);
    const text = "one two three four five";
    assert.deepEqual(getPassphraseWarnings(createPassphrase(text)), []);
    for (const padded of [`${text} `, `\u00a0${text}`]) {
      assert.match(getPassphraseWarnings(createPassphrase(padded)).join(), /space/);
    }
    assert.match(getPassphraseWarnings(createPassphrase("a")).join(), /short/);
    const simulator = dropInputs(REPORT);
    simulator.dispatch({ type: "passphrase", event: { type: "typed", text } });
    assert.match(simulator.formatPlan(), /^passphrase-again: .* only once/);
  });

  it("derives the output name, and keeps the extension of a duplicate", () => {
    for (const [encryptedName, expected] of [
      ["k.pdf.mpkc", "k.pdf"],
      ["k.pdf (1).mpkc", "k.pdf"],
      ["k.pdf(12).AGE", "k.pdf"],
      ["k.pdf.mpkc (1)", "k.pdf"],
      ["k.pdf.mpkc copy 2", "k.pdf"],
      ["k.pdf.mpkc.1", "k.pdf"],
      ["k.pdf.mpkc (1).txt", "k.pdf"],
      ["k.pdf 2.mpkc", "k 2.pdf"],
      ["K.PDF-1.mpkc", "K-1.PDF"],
      ["k.7z_1.mpkc", "k_1.7z"],
      ["k.tar.gz 2.age", "k 2.tar.gz"],
      ["k.pdf - Copy.mpkc", "k - Copy.pdf"],
      ["k.pdf - Kopie (2).mpkc", "k - Kopie (2).pdf"],
      ["k.pdf copy 2.mpkc", "k copy 2.pdf"],
      ["k.pdf (another copy).mpkc", "k (another copy).pdf"],
      ["k.pdf (conflicted copy 2026-01-02).mpkc", "k (conflicted copy 2026-01-02).pdf"],
      [".env (1).mpkc", ".env"],
      ["k.txt.mpkc.txt", "k.txt"],
      ["attachment", "decrypted-attachment"],
    ] as const) {
      assert.equal(getFileName(encryptedName), expected);
    }
    for (const name of [
      "Mr.Smith (signed)",
      "mr.lee (signed)",
      "Mr.Smith 2",
      "Dr.No (1)",
      "Photos (2019)",
      "Chapter (1)",
      "example.com - invoice",
      "v1.2 (final)",
      "v1.2 3",
      "plan.v2-1",
    ]) {
      assert.equal(getFileName(`${name}.mpkc`), name);
    }
    assert.equal(getDirectoryName("example.org (2).mpkc"), "example.org (2)");
    assert.equal(getDirectoryName("Photos.mpkc (1)"), "Photos");
  });

  it("distinguishes text from binary content", () => {
    const text = "Grüße\r\n\tan alle";
    assert.equal(decodeText(Buffer.from(text)), text);
    assert.equal(decodeText(Buffer.from(`\ufeff${text}`, "utf16le")), text);
    for (const bytes of [
      [0x89, 0x50],
      [0x61, 0],
      [0x1b, 0x5b],
    ]) {
      assert.equal(decodeText(new Uint8Array(bytes)), undefined);
    }
  });
}
