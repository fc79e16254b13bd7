// Drives the form's model with no browser, and completes its tasks with fake job results.

import { type DetectedFormat, type JobResult, type PublicKey } from "../page/jobs.ts";
import { getKeys, type KeyListEvent, type Role } from "../page/model/key-list.ts";
import { createPlan, getNextTask } from "../page/model/plan.ts";
import type { Input, InputFile } from "../page/model/source.ts";
import { EMPTY_FORM, type PendingInputs } from "../page/model/state.ts";
import { type FormEvent, updateForm } from "../page/model/update.ts";
import { createView, type View } from "../page/model/view.ts";

/** The public keys in each fake file, and the keys that it revokes. */
const fileKeys = new WeakMap<File, { keys: string[]; revoked: string[] }>();

export function createInput(name: string, format: DetectedFormat = { kind: "plain" }): InputFile {
  return { name, file: new File([name], name), format, isBarePublicKey: false };
}

export function createKeyInput(name: string, keys: string[], revoked: string[] = []): InputFile {
  const input = createInput(name, { kind: "publicKey" });
  fileKeys.set(input.file, { keys, revoked });
  return { ...input, isBarePublicKey: true };
}

export function getFileKeys(file: File): string[] {
  return fileKeys.get(file)?.keys ?? [];
}

export const REPORT = createInput("report");
export const PHOTO = createInput("photo");
export const ENCRYPTED = createInput("a.mpkc", { kind: "needsKey", armored: false, signed: false });
export const PRIVATE_KEY = createInput("me.key", { kind: "privateKey" });
export const ALICE_KEY = createKeyInput("alice.pub", ["alice"]);
export const BOB_KEY = createKeyInput("bob.pub", ["bob"]);
export const STRANGER_KEY = createKeyInput("alice.pub", ["stranger"]);
export const MAIL = { ...createKeyInput("mail.eml", ["carol"]), isBarePublicKey: false };

export class FormSimulator {
  form = EMPTY_FORM;
  private readonly inputs = new Map<PendingInputs, Input[]>();

  get view(): View {
    return createView(this.form);
  }

  dispatch(event: FormEvent): this {
    this.form = updateForm(this.form, event);
    return this;
  }

  /** Completes every task except the job itself. */
  runTasks(): this {
    for (let task = getNextTask(this.form); task; task = getNextTask(this.form)) {
      if (task.type === "inspectInputs") {
        const inputs = this.inputs.get(task.subject) ?? [];
        this.dispatch({ type: "inputsInspected", pending: task.subject, inputs });
      } else if (task.type === "parseKeys") {
        const file = task.subject;
        const event = { type: "parsed", file, content: file, jobResult: parseKeys(file) } as const;
        this.dispatch({ type: "keyList", role: task.role, event });
      } else {
        break;
      }
    }
    return this;
  }

  queueInputs(origin: PendingInputs["origin"], ...inputs: Input[]): this {
    const pending = { origin, items: Promise.resolve([]) };
    this.inputs.set(pending, inputs);
    return this.dispatch({ type: "inputsAdded", pending });
  }

  dropInputs(...inputs: Input[]): this {
    return this.queueInputs("drop", ...inputs).runTasks();
  }

  pickInputs(...inputs: Input[]): this {
    return this.queueInputs("picker", ...inputs).runTasks();
  }

  updateList(role: Role, event: KeyListEvent): this {
    return this.dispatch({ type: "keyList", role, event }).runTasks();
  }

  addKeys(role: Role, ...inputs: InputFile[]): this {
    return this.updateList(role, { type: "filesAdded", files: inputs.map(({ file }) => file) });
  }

  /** Pastes a text, which is a valid key only if `key` is given. */
  pasteKey(role: Role, key?: string): this {
    this.dispatch({ type: "keyList", role, event: { type: "typed", text: key ?? "invalid" } });
    const file = this.form[role].draft?.file;
    if (file && key) fileKeys.set(file, { keys: [key], revoked: [] });
    return this.runTasks();
  }

  typePassphrase(text: string): this {
    this.dispatch({ type: "passphrase", event: { type: "typed", text } });
    return this.dispatch({ type: "passphrase", event: { type: "repeated", text } });
  }

  getChoices() {
    return this.view.questions.flatMap(({ choices }) => choices);
  }

  selectChoice(label: string): this {
    const choice = this.getChoices().find((choice) => choice.label === label);
    if (!choice) throw new Error(`no question has the choice "${label}"`);
    return this.dispatch(choice.event).runTasks();
  }

  finishEncryption(): this {
    const result = { name: "", output: new Blob(), recipients: [] };
    return this.dispatch({ type: "jobFinished", job: { state: "encrypted", result } });
  }

  getKeyTexts(role: Role): string[] {
    return getKeys(this.form[role]).map(({ text }) => text);
  }

  /** Formats the plan as "TYPE FILES [KEYS OR PASSPHRASE]", or as "FIELD: ERROR". */
  formatPlan(): string {
    const plan = createPlan(this.form);
    if (plan.type === "reject") return `${plan.field}: ${plan.error.what}`;
    const { files, options } = plan.request;
    const names = files.map((file) => (file instanceof File ? file.name : "-")).join("+");
    const keys = "access" in options ? Object.values(options.access).flat() : options.senders;
    return `${plan.type} ${names} [${keys.join(",")}]`;
  }
}

function parseKeys(file: File): JobResult<"readPublicKeys"> {
  const content = fileKeys.get(file);
  if (!content) return { error: { what: "no key", next: "" } };
  const keys = content.keys.map((text): PublicKey => ({
    text,
    fingerprint: `SHA256:${text}`,
    format: "mpkc",
  }));
  return { result: { keys, warnings: [], revoked: content.revoked }, output: file };
}
