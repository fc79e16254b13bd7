// Binds the file form to its model. The fields dispatch events, and each event renders the state.

import { listSelectedDirectory } from "./directories.ts";
import {
  createButton,
  createElement,
  createErrorBox,
  createWarning,
  getElement,
  onFilesSelected,
  replaceContent,
  sanitizeText,
  scrollIntoView,
  setFileLabel,
  setText,
  setValue,
  skipIfUnchanged,
} from "./dom.ts";
import { createBrowserError, type ErrorMessage } from "./jobs.ts";
import { bindKeyListFields } from "./key-list-fields.ts";
import type { FieldId } from "./model/errors.ts";
import { isEmpty, type Role } from "./model/key-list.ts";
import { getNextTask, SOURCE_FIELDS } from "./model/plan.ts";
import type { Question } from "./model/questions.ts";
import { EMPTY_FORM, type Form, type JobState, type PendingInputs } from "./model/state.ts";
import { type FormEvent, updateForm } from "./model/update.ts";
import { createView } from "./model/view.ts";
import { bindPassphraseFields } from "./passphrase-fields.ts";
import { exportPublicKey } from "./public-key-export.ts";
import { renderDecrypted, renderEncrypted } from "./results.ts";
import { executeTask } from "./tasks.ts";

const getById = (id: string) => getElement(id, HTMLElement);
const getModeBox = (mode: "paste" | "write") => getElement(`${mode}-box`, HTMLDetailsElement);
const fileField = getElement("file", HTMLInputElement);
const directoryField = getElement("directory", HTMLInputElement);
const privateKeyField = getElement("private-key", HTMLInputElement);
const pastedField = getElement("message", HTMLTextAreaElement);
const messageField = getElement("written", HTMLTextAreaElement);
const progress = getElement("progress", HTMLProgressElement);
const sendersBox = getElement("senders-field", HTMLDetailsElement);

const bindKeyList = (role: Role) =>
  bindKeyListFields(role, (event) => {
    dispatch({ type: "keyList", role, event });
  });
const renderRecipients = bindKeyList("recipients");
const renderSenders = bindKeyList("senders");
const renderPassphrase = bindPassphraseFields("passphrase", (event) => {
  dispatch({ type: "passphrase", event });
});

let form = EMPTY_FORM;
let runningTask: { subject: unknown; controller: AbortController } | undefined;
let renderedQuestions: Question[] = [];

export function setUpFileForm(): void {
  onFilesSelected(fileField, (files) => {
    if (files.length > 0) addInputs("picker", Promise.resolve(files));
    else renderForm();
  });
  onFilesSelected(directoryField, (files) => {
    // In Chromium, a directory that is dropped on a local page arrives here too.
    const origin = directoryField.dataset.origin === "drop" ? "drop" : "picker";
    addInputs(origin, Promise.resolve([listSelectedDirectory(files)]));
  });
  getById("choose-directory").onclick = () => {
    directoryField.dataset.origin = "picker";
    directoryField.click();
  };
  onFilesSelected(privateKeyField, ([file]) => {
    if (file) dispatch({ type: "privateKeySelected", file, origin: "picker" });
    else renderForm();
  });
  getById("export-public-key").onclick = () => {
    if (form.privateKey) void exportPublicKey(form.privateKey.file);
  };
  for (const mode of ["paste", "write"] as const) {
    getModeBox(mode).ontoggle = () => {
      const { open } = getModeBox(mode);
      if (open === (form.mode === mode)) return;
      dispatch({ type: "modeSelected", mode: open ? mode : "file" });
    };
  }
  pastedField.oninput = () => {
    dispatch({ type: "pasted", text: pastedField.value });
  };
  messageField.oninput = () => {
    dispatch({ type: "messageTyped", text: messageField.value });
  };
  getById("restore-recipients").onclick = () => {
    dispatch({ type: "recipientsRestored" });
    focusField("recipients");
  };
  getById("treat-as-plaintext").onclick = () => {
    answerQuestion({ type: "answered", answers: { encryptAll: true } });
  };
  getById("cancel").onclick = () => {
    dispatch({ type: "cancelled" });
    getById("submit").focus();
  };
  getById("form").onsubmit = (event) => {
    event.preventDefault();
    dispatch({ type: "submitted" });
  };
  renderForm();
}

export function isBusy(): boolean {
  return form.job.state === "requested";
}

export function addInputs(origin: PendingInputs["origin"], items: PendingInputs["items"]): void {
  dispatch({ type: "inputsAdded", pending: { origin, items } });
}

export function dispatch(event: FormEvent): void {
  form = updateForm(form, event);
  renderForm();
  startNextTask();
}

/** Aborts a task that the model no longer needs, so that no stale result reaches the model. */
function startNextTask(): void {
  const task = getNextTask(form);
  if (task?.subject === runningTask?.subject) return;
  runningTask?.controller.abort();
  runningTask = task && { subject: task.subject, controller: new AbortController() };
  if (!task || !runningTask) return;
  const { signal } = runningTask.controller;
  const onProgress = (fraction: number) => {
    if (task.type === "executePlan") progress.value = fraction;
  };
  void executeTask(task, { signal, onProgress })
    .catch((cause: unknown): FormEvent => {
      const error = createBrowserError(cause).error;
      return task.type === "inspectInputs"
        ? { type: "inputsInspected", pending: task.subject, inputs: error }
        : { type: "jobFinished", job: { state: "failed", error } };
    })
    .then((event) => {
      if (!signal.aborted) dispatch(event);
    });
}

/** The pressed button disappears, so the focus moves to the next step. */
function answerQuestion(event: FormEvent): void {
  dispatch(event);
  const candidates = ["questions", "private-key", "recipients", "passphrase", "file"];
  candidates
    .map(getById)
    .find((element) => element.offsetParent)
    ?.focus();
}

function renderForm(): void {
  const view = createView(form);
  setFileLabel(fileField, view.fileName);
  getModeBox("paste").open = form.mode === "paste";
  getModeBox("write").open = form.mode === "write";
  setValue(pastedField, form.pasted.text);
  setValue(messageField, form.messageText);
  setText(getById("explanation"), sanitizeText(view.explanation));

  getById("private-key-field").hidden = !view.showsPrivateKey;
  setFileLabel(privateKeyField, form.privateKey?.file.name ?? "");
  getById("export-public-key").hidden = !form.privateKey;
  getById("recipients-field").hidden = !view.showsRecipients;
  getById("or").hidden = getById("passphrase-new").hidden = !view.passphrase?.isNew;
  getById("passphrase-field").hidden = !view.passphrase;
  setText(getById("passphrase-hint"), view.passphrase?.hint ?? "");
  sendersBox.hidden = !view.showsSenders;
  if (!isEmpty(form.senders)) sendersBox.open = true;
  renderButton(getById("restore-recipients"), view.restoreLabel);
  renderButton(getById("submit"), view.action);
  getById("treat-as-plaintext").hidden = !view.canTreatAsPlaintext;
  renderPassphrase(form.passphrase);
  renderRecipients(form.recipients);
  renderSenders(form.senders);
  renderQuestions(view.questions);
  renderNotice(form.notice);

  setText(getById("status"), view.status);
  renderBusy(isBusy());
  renderResult(view.error ?? form.job);
}

function renderButton(button: HTMLElement, label: string | undefined): void {
  button.hidden = !label;
  setText(button, sanitizeText(label ?? ""));
}

/** Replaces the elements only if their text changes, which preserves the focus. */
function renderQuestions(questions: Question[]): void {
  const serialize = (questions: Question[]) =>
    JSON.stringify(
      questions.map(({ text, paths, choices }) => [text, paths, choices.map(({ label }) => label)]),
    );
  const isUnchanged = serialize(questions) === serialize(renderedQuestions);
  renderedQuestions = questions;
  if (isUnchanged) return;
  const boxes = questions.map(({ text, paths, choices }, questionIndex) => {
    const buttons = choices.map(({ label }, choiceIndex) =>
      createButton("", sanitizeText(label), () => {
        const choice = renderedQuestions[questionIndex]?.choices[choiceIndex];
        if (choice) answerQuestion(choice.event);
      }),
    );
    const box = createElement("div", "question", createElement("p", "", sanitizeText(text)));
    if (paths) {
      const list = createElement("pre", "", paths.map(sanitizeText).join("\n"));
      list.tabIndex = 0;
      box.append(list);
    }
    box.append(createElement("p", "actions", ...buttons));
    return box;
  });
  const container = getById("questions");
  replaceContent(container, ...boxes);
  container.hidden = boxes.length === 0;
  if (boxes.length > 0) scrollIntoView(container);
}

const renderNotice = skipIfUnchanged((notice: Form["notice"]) => {
  const container = getById("notice");
  replaceContent(container, ...(notice ? [createWarning(notice.text)] : []));
  if (notice) scrollIntoView(container);
});

const renderBusy = skipIfUnchanged((isBusy: boolean) => {
  getById("busy").hidden = !isBusy;
  getElement("fields", HTMLFieldSetElement).disabled = isBusy;
  progress.removeAttribute("value");
  if (!isBusy) return;
  // Cancel is one Tab away. With the focus on it, a second Enter would cancel the job.
  getById("status").focus({ preventScroll: true });
  scrollIntoView(getById("busy"));
});

const renderResult = skipIfUnchanged((result: ErrorMessage | JobState) => {
  const container = getById("result");
  if ("what" in result) {
    replaceContent(container, createErrorBox(result));
    const { job } = form;
    if (job.state === "failed") focusField(job.field ?? SOURCE_FIELDS[form.mode]);
    else if (result.field === "private-key") focusField("private-key");
  } else if ("result" in result) {
    replaceContent(
      container,
      result.state === "decrypted"
        ? renderDecrypted(result.result)
        : renderEncrypted(result.result),
    );
    container.querySelector("h3")?.focus({ preventScroll: true });
  } else {
    replaceContent(container);
    return;
  }
  scrollIntoView(container);
});

/** Focuses the field `id`, or the source's field if that one is hidden. */
function focusField(id: FieldId): void {
  const field = getById(getById(id).offsetParent ? id : SOURCE_FIELDS[form.mode]);
  field.focus({ preventScroll: true });
  if (field instanceof HTMLInputElement && field.type !== "file") field.select();
}
