// Property test: after any sequence of user actions, the recipients and the required senders are
// exactly the keys that the user put into those fields.

import assert from "node:assert/strict";
import { it } from "node:test";

import { PASTED_NAME, type Resolution, type Role, ROLES } from "../page/model/key-list.ts";
import { createPlan } from "../page/model/plan.ts";
import type { InputFile } from "../page/model/source.ts";
import {
  ALICE_KEY,
  BOB_KEY,
  ENCRYPTED,
  FormSimulator,
  getFileKeys,
  MAIL,
  PHOTO,
  PRIVATE_KEY,
  REPORT,
  STRANGER_KEY,
} from "./form-simulator.ts";

interface NamedKey {
  name: string;
  key: string;
}

/** An independent record of one key field, for files with one key each. */
class ExpectedList {
  keys: NamedKey[] = [];
  conflicts: NamedKey[] = [];

  addKey(added: NamedKey): void {
    const sameName = this.keys.filter(({ name }) => name === added.name && name !== PASTED_NAME);
    if (sameName.some(({ key }) => key !== added.key)) this.conflicts.push(added);
    else this.appendKey(added);
  }

  removeLastKey(): void {
    this.keys.pop();
    this.retryConflicts();
  }

  resolveFirstConflict(resolution: Resolution): void {
    const added = this.conflicts.shift();
    assert(added);
    if (resolution === "replace") this.keys = this.keys.filter(({ name }) => name !== added.name);
    if (resolution !== "discard") this.appendKey(added);
    this.retryConflicts();
  }

  private appendKey(added: NamedKey): void {
    if (!this.keys.some(({ key }) => key === added.key)) this.keys.push(added);
  }

  private retryConflicts(): void {
    for (const added of this.conflicts.splice(0)) this.addKey(added);
  }
}

class Scenario {
  readonly simulator = new FormSimulator();
  readonly expected = { recipients: new ExpectedList(), senders: new ExpectedList() };
  previousRecipients = new ExpectedList();

  expectKeyFile(role: Role, { name, file }: InputFile): void {
    for (const key of getFileKeys(file)) this.expected[role].addKey({ name, key });
  }

  expectNoRecipients(): void {
    if (this.expected.recipients.keys.length === 0) return;
    this.previousRecipients = this.expected.recipients;
    this.expected.recipients = new ExpectedList();
  }

  /** Runs an action on the source, which may empty the recipients but never changes them otherwise. */
  changeSource(action: (simulator: FormSimulator) => void): void {
    const { simulator } = this;
    const documents = [REPORT.name, PHOTO.name, MAIL.name];
    const before = simulator.view.fileName;
    action(simulator);
    const after = simulator.view.fileName;
    if (documents.includes(before) && before === after) return;
    const isNewDocument = documents.includes(before) && documents.includes(after);
    if (isNewDocument || simulator.form.recipients.rows.length === 0) this.expectNoRecipients();
  }
}

type Action = [name: string, run: (scenario: Scenario) => void];

const createSourceAction = (origin: "drop" | "picker", ...inputs: InputFile[]): Action => [
  `${origin} ${inputs.map(({ name, file }) => `${name}(${getFileKeys(file).join()})`).join("+")}`,
  (scenario) => {
    scenario.changeSource((simulator) => simulator.queueInputs(origin, ...inputs).runTasks());
  },
];

const createAddAction = (role: Role, input: InputFile): Action => [
  `add ${getFileKeys(input.file).join()} to ${role}`,
  (scenario) => {
    scenario.simulator.addKeys(role, input);
    scenario.expectKeyFile(role, input);
  },
];

const createPasteAction = (role: Role): Action => [
  `paste dave into ${role}`,
  ({ simulator, expected }) => {
    simulator.pasteKey(role, "dave");
    expected[role].addKey({ name: PASTED_NAME, key: "dave" });
  },
];

const createRemoveAction = (role: Role): Action => [
  `remove from ${role}`,
  ({ simulator, expected }) => {
    const row = simulator.form[role].rows.at(-1);
    if (row) simulator.updateList(role, { type: "removed", row });
    expected[role].removeLastKey();
  },
];

const createResolveAction = (role: Role, resolution: Resolution): Action => [
  `${resolution} in ${role}`,
  ({ simulator, expected }) => {
    const [conflict] = simulator.form[role].conflicts;
    if (!conflict) return;
    simulator.updateList(role, { type: "conflictResolved", conflict, resolution });
    expected[role].resolveFirstConflict(resolution);
  },
];

const createAnswerAction = (index: number): Action => [
  `select choice ${index}`,
  (scenario) => {
    const event = scenario.simulator.getChoices()[index]?.event;
    if (!event) return;
    scenario.simulator.dispatch(event).runTasks();
    if (event.type === "keyAssigned") scenario.expectKeyFile(event.role, event.key);
  },
];

const ENCRYPT_ACTION: Action = [
  "encrypt",
  (scenario) => {
    if (createPlan(scenario.simulator.form).type !== "encrypt") return;
    scenario.simulator.finishEncryption();
    scenario.expectNoRecipients();
  },
];

const RESTORE_ACTION: Action = [
  "restore recipients",
  (scenario) => {
    if (!scenario.simulator.view.restoreLabel) return;
    scenario.simulator.dispatch({ type: "recipientsRestored" });
    const { keys, conflicts } = scenario.previousRecipients;
    scenario.expected.recipients.keys = [...keys];
    scenario.expected.recipients.conflicts = [...conflicts];
  },
];

const CORE_ACTIONS: Action[] = [
  createSourceAction("picker", REPORT),
  createSourceAction("drop", PHOTO, MAIL),
  createSourceAction("drop", ALICE_KEY),
  createSourceAction("drop", ENCRYPTED),
  createSourceAction("drop", ENCRYPTED, STRANGER_KEY),
  createSourceAction("drop", PRIVATE_KEY),
  createAddAction("recipients", BOB_KEY),
  createAddAction("senders", ALICE_KEY),
  ...ROLES.map(createRemoveAction),
  createAnswerAction(0),
  ENCRYPT_ACTION,
];

const ALL_ACTIONS: Action[] = [
  ...CORE_ACTIONS,
  ...(["drop", "picker"] as const).flatMap((origin) =>
    [
      [REPORT],
      [PHOTO],
      [MAIL],
      [BOB_KEY],
      [REPORT, BOB_KEY],
      [REPORT, PRIVATE_KEY],
      [ENCRYPTED, PRIVATE_KEY],
      [ENCRYPTED, PRIVATE_KEY, ALICE_KEY],
    ].map((inputs) => createSourceAction(origin, ...inputs)),
  ),
  ...ROLES.flatMap((role) => [
    ...[ALICE_KEY, STRANGER_KEY, BOB_KEY].map((input) => createAddAction(role, input)),
    createPasteAction(role),
    ...(["replace", "add", "discard"] as const).map((each) => createResolveAction(role, each)),
  ]),
  ...[0, 0, 1, 1, 2].map(createAnswerAction),
  ...(["file", "paste", "write"] as const).map((mode): Action => [
    `select mode ${mode}`,
    (scenario) => {
      scenario.changeSource((simulator) => simulator.dispatch({ type: "modeSelected", mode }));
    },
  ]),
  ["type a passphrase", ({ simulator }) => simulator.typePassphrase("secret")],
  ENCRYPT_ACTION,
  RESTORE_ACTION,
  RESTORE_ACTION,
];

/** Runs `actions`, checks the invariants after each, and adds each accepted plan to `plans`. */
function checkSequence(actions: Action[], plans: Set<string>): void {
  const scenario = new Scenario();
  const { simulator, expected } = scenario;
  const history: string[] = [];
  for (const [name, run] of actions) {
    history.push(name);
    const message = history.join("; ");
    const [jobBefore, planBefore] = [simulator.form.job, simulator.formatPlan()];
    run(scenario);
    for (const role of ROLES) {
      const expectedKeys = expected[role].keys.map(({ key }) => key);
      assert.deepEqual(simulator.getKeyTexts(role), expectedKeys, `${role} after: ${message}`);
    }
    const actualPlan = simulator.formatPlan();
    if (actualPlan !== planBefore && jobBefore.state === "encrypted") {
      assert.notEqual(simulator.form.job, jobBefore, `stale result after: ${message}`);
    }

    const { type } = createPlan(simulator.form);
    if (type === "reject") continue;
    const { view } = simulator;
    const { keys, conflicts } = expected[type === "encrypt" ? "recipients" : "senders"];
    const lock = view.passphrase?.isNew ? "secret" : keys.map(({ key }) => key).join();
    assert.deepEqual(conflicts, [], `unresolved conflict after: ${message}`);
    assert(actualPlan.endsWith(` [${lock}]`), `${actualPlan} after: ${message}`);
    assert(type === "encrypt" ? view.showsRecipients : view.showsSenders, message);
    plans.add(actualPlan);
  }
}

export function registerModelPropertyTests(): void {
  it("uses exactly the user's keys after every sequence of four core actions", () => {
    const plans = new Set<string>();
    const extendSequence = (actions: Action[]) => {
      if (actions.length === 4) checkSequence(actions, plans);
      else for (const action of CORE_ACTIONS) extendSequence([...actions, action]);
    };
    extendSequence([]);
    assert(plans.has("encrypt photo+mail.eml [bob]") && plans.has("decrypt a.mpkc+me.key [alice]"));
  });

  it("uses exactly the user's keys after seeded random sequences", () => {
    const plans = new Set<string>();
    let seed = 1;
    const pickAction = () => {
      seed = (seed * 48271) % 0x7fffffff;
      return ALL_ACTIONS[seed % ALL_ACTIONS.length] ?? assert.fail();
    };
    for (let index = 0; index < 2000; index++) {
      checkSequence(Array.from({ length: 30 }, pickAction), plans);
    }
    assert(plans.size > 100, `only ${plans.size} distinct plans were reached`);
  });
}
