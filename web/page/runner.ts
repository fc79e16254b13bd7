// Starts a worker for each job.

import {
  createBrowserError,
  type JobName,
  type JobRequest,
  type JobResult,
  type WorkerReply,
} from "./jobs.ts";

// bundle.js defines these: the worker's source, and the module in gzip and base64.
declare const WORKER_SOURCE: string;
declare const PACKED_MODULE: string;

const workerUrl = URL.createObjectURL(new Blob([WORKER_SOURCE], { type: "text/javascript" }));

/** This rejects in a browser that is too old, or whose policy forbids WebAssembly. */
export const compiledModule = compileModule();

async function compileModule(): Promise<WebAssembly.Module> {
  return WebAssembly.compile(await unpackResource(PACKED_MODULE).arrayBuffer());
}

/** Decodes a resource that bundle.js has embedded in gzip and base64. */
export function unpackResource(packed: string): Response {
  const text = atob(packed);
  const compressed = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  return new Response(new Blob([compressed]).stream().pipeThrough(new DecompressionStream("gzip")));
}

/** Runs a job. Once `signal` aborts, the work stops at once and the promise never settles. */
export async function runJob<J extends JobName>(
  request: JobRequest<J>,
  signal?: AbortSignal,
  onProgress?: (fraction: number) => void,
): Promise<JobResult<J>> {
  const module = await compiledModule;
  return new Promise((resolve) => {
    if (signal?.aborted) return;
    const worker = new Worker(workerUrl);
    const stopWorker = () => {
      worker.onmessage = worker.onerror = null;
      worker.terminate();
      signal?.removeEventListener("abort", stopWorker);
    };
    signal?.addEventListener("abort", stopWorker);
    worker.onerror = (event) => {
      stopWorker();
      resolve(createBrowserError(event.message));
    };
    worker.onmessage = ({ data }: MessageEvent<WorkerReply<J>>) => {
      if ("progress" in data) {
        onProgress?.(data.progress);
      } else {
        stopWorker();
        resolve(data);
      }
    };
    worker.postMessage({ ...request, module });
  });
}
