// Runs one job. The page then ends the worker, and with it the memory that held the keys.

import initialise from "../target/bindings/mpkc_web.js";
import { setRequest, jobOutput } from "./host.ts";
import { createBrowserError, type JobName, type JobResult, type WorkerRequest } from "./jobs.ts";
import { callSuspendable } from "./suspend.ts";

async function executeJob(request: WorkerRequest): Promise<JobResult<JobName>> {
  setRequest(request);
  const module = await initialise({ module_or_path: request.module });
  await callSuspendable(module.run);
  const jobResult = JSON.parse(jobOutput.json) as JobResult<JobName>;
  // The output goes to the page only now, when all of the file has been authenticated.
  if ("error" in jobResult) return jobResult;
  const output = new Blob(jobOutput.parts);
  // A browser reports that it could not store a part only when the combined blob is read.
  await output.slice(-1).arrayBuffer();
  return { result: jobResult.result, output };
}

onmessage = async ({ data }: MessageEvent<WorkerRequest>) => {
  postMessage(await executeJob(data).catch(createBrowserError));
};
