// Stored test inputs, and the temporary directory of a test.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

import { runMpkc, PROJECT, type PageDriver } from "./browser.ts";

export type RegisterTest = (
  title: string,
  body: (driver: PageDriver, directory: TestDirectory) => Promise<void>,
) => void;

export const getVectorPath = (name: string) => join(PROJECT, "tests/vectors", name);
export const getFixturePath = (name: string) => join(PROJECT, "tests/fixtures/v1", name);
export const getSshKeyPath = (name: string) => join(PROJECT, "tests/age/keys", name);

export const ALICE = { key: getVectorPath("alice.key"), pub: getVectorPath("alice.pub") };
export const BOB = { key: getVectorPath("bob.key"), pub: getVectorPath("bob.pub") };

/** The passphrase of the stored vectors. The SSH keys have it with a separate accent. */
export const PASSPHRASE = "café au lait";
export const NOTE = Buffer.from("Meet at noon.\n");

/** Byte i is i mod 251, as in the vectors. */
export function createPattern(length: number): Buffer {
  return Buffer.alloc(
    length,
    Uint8Array.from({ length: 251 }, (_, index) => index),
  );
}

export function assertFileContent(path: string, expected: Buffer): void {
  assert(readFileSync(path).equals(expected), `${path} differs from the expected content`);
}

export class TestDirectory {
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  resolvePath(name: string): string {
    return resolve(this.path, name);
  }

  writeFile(name: string, content: Uint8Array | string): string {
    mkdirSync(dirname(this.resolvePath(name)), { recursive: true });
    writeFileSync(this.resolvePath(name), content);
    return this.resolvePath(name);
  }

  runMpkc(...args: string[]): Buffer {
    return runMpkc(this.path, ...args);
  }

  runProgram(program: string, ...args: string[]): string {
    const env = { ...process.env, LC_ALL: "C.UTF-8" };
    return execFileSync(program, args, { cwd: this.path, env, encoding: "utf8" });
  }

  /** Encrypts `input` with the command line, and returns the path of the result. */
  encryptFile(input: string, output: string, ...options: string[]): string {
    this.runMpkc("encrypt", ...options, input, "-o", output);
    return this.resolvePath(output);
  }

  /** The fingerprint of an mpkc or SSH key, as the command line shows it. */
  getFingerprint(key: string): string {
    const match = /SHA256:\S{43}/.exec(this.runMpkc("inspect", key).toString());
    assert(match);
    return match[0];
  }

  /** Flips a bit of a file. A negative offset counts from the end. */
  flipBit(name: string, offset: number): string {
    const bytes = readFileSync(this.resolvePath(name));
    const index = offset < 0 ? bytes.length + offset : offset;
    bytes.writeUInt8(bytes.readUInt8(index) ^ 1, index);
    return this.writeFile(name, bytes);
  }
}
