// Executes the model's tasks. Each task results in one event.

import { detectFormat, inspectInputs } from "./inspection.ts";
import type { ErrorMessage } from "./jobs.ts";
import { decodeText, getDirectoryName, getFileName } from "./model/file-names.ts";
import type { Plan, Task } from "./model/plan.ts";
import type { DecryptedResult, JobState } from "./model/state.ts";
import type { FormEvent } from "./model/update.ts";
import { runJob } from "./runner.ts";

/** The library rejects a larger key file. */
const MAX_KEY_FILE_SIZE = 16 << 20;

/** The maximum size of a text that the page offers to display. */
const MAX_PREVIEW_SIZE = 64 << 10;

export interface TaskContext {
  signal: AbortSignal;
  onProgress: (fraction: number) => void;
}

export async function executeTask(task: Task, context: TaskContext): Promise<FormEvent> {
  const { signal } = context;
  switch (task.type) {
    case "inspectInputs": {
      const pending = task.subject;
      return { type: "inputsInspected", pending, inputs: await inspectInputs(pending, signal) };
    }
    case "inspectPaste": {
      const file = new File([task.subject.text], "message.mpkc");
      return { type: "pasteInspected", file, format: await detectFormat(file, signal) };
    }
    case "parseKeys": {
      const { subject: file, role } = task;
      const content = await snapshotFile(file);
      const files = [content, ...task.previousContents];
      const options = { name: file.name, count: files.length };
      const jobResult = await runJob({ job: "readPublicKeys", options, files }, signal);
      return { type: "keyList", role, event: { type: "parsed", file, content, jobResult } };
    }
    case "checkPrivateKey": {
      const { subject, encryptedFile } = task;
      const files = [encryptedFile, subject.file];
      const jobResult = await runJob({ job: "inspectPrivateKey", options: {}, files }, signal);
      const key = { ...subject, check: { encryptedFile, jobResult } };
      return { type: "privateKeyChecked", key };
    }
    case "executePlan":
      return { type: "jobFinished", job: await executePlan(task.plan, context) };
  }
}

/** Copies `file` into memory. If that fails, it returns `file`, and the job reports the error. */
async function snapshotFile(file: File): Promise<Blob> {
  if (file.size > MAX_KEY_FILE_SIZE) return file;
  return file.arrayBuffer().then(
    (bytes) => new Blob([bytes]),
    () => file,
  );
}

async function executePlan(plan: Plan, context: TaskContext): Promise<JobState> {
  switch (plan.type) {
    case "reject":
      return { state: "failed", error: plan.error, field: plan.field };
    case "encrypt":
      return encryptSource(plan, context);
    case "decrypt":
      return decryptSource(plan, context);
  }
}

async function encryptSource(
  plan: Plan & { type: "encrypt" },
  { signal, onProgress }: TaskContext,
): Promise<JobState> {
  const jobResult = await runJob(plan.request, signal, onProgress);
  if ("error" in jobResult) return createFailure(jobResult.error);
  const { output, result } = jobResult;
  const name = `${plan.name}.${result.extension}`;
  const armor = plan.request.options.armor ? await output.text() : undefined;
  return { state: "encrypted", result: { name, output, armor, recipients: plan.recipients } };
}

async function decryptSource(
  plan: Plan & { type: "decrypt" },
  { signal, onProgress }: TaskContext,
): Promise<JobState> {
  const jobResult = await runJob(plan.request, signal, onProgress);
  if ("error" in jobResult) return createFailure(jobResult.error);
  const { output } = jobResult;
  const { entries, isTar, signer } = jobResult.result;
  const { file, isPasted } = plan.source;
  const sender = plan.senders.find((row) => "key" in row && row.key.fingerprint === signer);
  const result: DecryptedResult = { ...jobResult, sender, name: getDirectoryName(file.name) };
  if (entries) return { state: "decrypted", result };

  const isShort = output.size <= MAX_PREVIEW_SIZE;
  const text =
    isShort || isPasted ? decodeText(new Uint8Array(await output.arrayBuffer())) : undefined;
  if (isShort && text) result.text = text;
  result.name = getFileName(file.name);
  if (isPasted) result.name += isTar ? ".tar" : text === undefined ? ".bin" : ".txt";
  if (isTar || /\.tar$/i.test(result.name)) {
    result.tar = await runJob({ job: "zip", options: {}, files: [output] }, signal, onProgress);
  }
  return { state: "decrypted", result };
}

function createFailure(error: ErrorMessage): JobState {
  return { state: "failed", error, field: error.field };
}
