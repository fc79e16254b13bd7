// Lets the library, which is synchronous, wait for a promise. That takes JavaScript Promise
// Integration. In a browser without it, `wait` is never called, and jobs are slower.

interface PromiseIntegration {
  Suspending: new (call: () => Promise<unknown>) => object;
  promising(call: () => void): () => Promise<void>;
}

const integration =
  "Suspending" in WebAssembly ? (WebAssembly as unknown as PromiseIntegration) : undefined;

export const canSuspend = integration !== undefined;

let pendingPromise: Promise<unknown> = Promise.resolve();

/** Sets what the next `wait` waits for. The promise must not reject. */
export function setPendingPromise(promise: Promise<unknown>): void {
  pendingPromise = promise;
}

export const wait = integration
  ? new integration.Suspending(() => pendingPromise)
  : () => undefined;

/** Calls an export of the module, and lets it be suspended. */
export async function callSuspendable(exported: () => void): Promise<void> {
  if (integration) {
    await integration.promising(exported)();
  } else {
    exported();
  }
}
