// The WebAssembly module's imports: the request, its input files, and the output sink.

import { MAX_SIZE, type WorkerRequest } from "./jobs.ts";
import { canSuspend, setPendingPromise } from "./suspend.ts";

export { wait } from "./suspend.ts";

declare const FileReaderSync: new () => { readAsArrayBuffer(blob: Blob): ArrayBuffer };

const SLICE_SIZE = 4 << 20;
const NOT_READY = -1;
const UNREADABLE = -2;

/** A range of a file, which may still be loading. */
class Slice {
  /** This is null if the browser could not read it. */
  bytes: Uint8Array | null | undefined;
  readonly loaded: Promise<unknown> = Promise.resolve();
  readonly file: Blob;
  readonly start: number;

  constructor(file: Blob, start: number) {
    this.file = file;
    this.start = start;
    // Only a read of the complete file shows, in Firefox, that it has grown since it was selected.
    const blob =
      start === 0 && file.size <= SLICE_SIZE ? file : file.slice(start, start + SLICE_SIZE);
    const storeBytes = (buffer: ArrayBuffer) => {
      this.bytes = buffer.byteLength === blob.size ? new Uint8Array(buffer) : null;
    };
    const fail = () => (this.bytes = null);
    if (canSuspend) {
      const reading = needsStream(file) ? readFromStream(file, start) : blob.arrayBuffer();
      this.loaded = reading.then(storeBytes, fail);
      return;
    }
    try {
      storeBytes(new FileReaderSync().readAsArrayBuffer(blob));
    } catch {
      fail();
    }
  }
}

/**
 * Other browsers refuse to read a file that has changed since it was selected. Firefox returns slices up
 * to the old length, and only a stream shows that there is more. Encrypting reads each file in order.
 */
function needsStream(file: Blob): boolean {
  const isFirefox = navigator.userAgent.includes("Firefox");
  return isFirefox && currentRequest.job === "encrypt" && file.size > SLICE_SIZE;
}

let stream: { reader: ReadableStreamBYOBReader; last: Promise<unknown> } | undefined;

/** Reads the next slice, after the previous read has completed. */
function readFromStream(file: Blob, start: number): Promise<ArrayBuffer> {
  if (start === 0 || !stream) {
    stream = { reader: file.stream().getReader({ mode: "byob" }), last: Promise.resolve() };
  }
  const { reader } = stream;
  const next = stream.last.then(async () => {
    let buffer = new ArrayBuffer(SLICE_SIZE);
    for (let filled = 0; filled < SLICE_SIZE;) {
      const { done, value } = await reader.read(new Uint8Array(buffer, filled));
      if (done) return value?.buffer.slice(0, filled) ?? new ArrayBuffer(0);
      filled += value.length;
      buffer = value.buffer;
    }
    return buffer;
  });
  stream.last = next;
  return next;
}

let currentRequest: WorkerRequest;
let slice: Slice | undefined;
let nextSlice: Slice | undefined;
let inputSize = 0;
let readSize = 0;
let reportedSize = 0;
let outputSize = 0;

/** The output so far, and the module's reply once it has run. */
export const jobOutput = { parts: [] as Blob[], json: "" };

export function setRequest(request: WorkerRequest): void {
  currentRequest = request;
  inputSize = request.files.reduce((sum, file) => sum + file.size, 0);
}

export function request(): string {
  return JSON.stringify({ [currentRequest.job]: currentRequest.options }, (_, value: unknown) =>
    typeof value === "string" ? value.toWellFormed() : value,
  );
}

export function reply(json: string): void {
  jobOutput.json = json;
}

export function read(index: number, offset: number, target: Uint8Array): number {
  const file = currentRequest.files[index];
  if (!file) return UNREADABLE;
  const start = offset - (offset % SLICE_SIZE);
  if (slice?.file !== file || slice.start !== start) {
    const isNext = nextSlice?.file === file && nextSlice.start === start;
    slice = (isNext ? nextSlice : undefined) ?? new Slice(file, start);
    // The browser reads the next slice while the module works on this one.
    const end = start + SLICE_SIZE;
    nextSlice = start > 0 && end < file.size ? new Slice(file, end) : undefined;
  }
  if (slice.bytes === null) return UNREADABLE;
  if (slice.bytes === undefined) {
    setPendingPromise(slice.loaded);
    return NOT_READY;
  }
  const bytes = slice.bytes.subarray(offset - start, offset - start + target.length);
  target.set(bytes);
  readSize += bytes.length;
  if (readSize - reportedSize >= SLICE_SIZE) {
    reportedSize = readSize;
    postMessage({ progress: readSize / inputSize });
  }
  return bytes.length;
}

let outputSlice: Slice | undefined;

/** Reads a range of one part of the output. After `NOT_READY`, the module repeats the same call. */
export function readOutput(index: number, offset: number, target: Uint8Array): number {
  outputSlice ??= new Slice(getOutputPart(index).slice(offset, offset + target.length), 0);
  const { bytes, loaded } = outputSlice;
  if (bytes === undefined) {
    setPendingPromise(loaded);
    return NOT_READY;
  }
  outputSlice = undefined;
  if (bytes === null) return UNREADABLE;
  target.set(bytes);
  return bytes.length;
}

export function getMaxOutputSize(): number {
  return MAX_SIZE;
}

export function append(bytes: Uint8Array<ArrayBuffer>): boolean {
  outputSize += bytes.length;
  // Encrypting adds a little to a file that has already passed the limit's check.
  if (outputSize > MAX_SIZE && currentRequest.job !== "encrypt") return false;
  jobOutput.parts.push(new Blob([bytes]));
  return true;
}

/** Resets the output and the progress for a second pass. */
export function discardOutput(): void {
  jobOutput.parts = [];
  outputSize = readSize = reportedSize = 0;
}

export function overwrite(index: number, offset: number, bytes: Uint8Array<ArrayBuffer>): void {
  const part = getOutputPart(index);
  jobOutput.parts[index] = new Blob([
    part.slice(0, offset),
    bytes,
    part.slice(offset + bytes.length),
  ]);
}

function getOutputPart(index: number): Blob {
  const part = jobOutput.parts[index];
  if (!part) throw new RangeError(`the output has no part with index ${index}`);
  return part;
}
