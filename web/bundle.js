// Joins the page, its worker and the WebAssembly module into dist/mpkc.html. web/build runs this.

import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";

import { buildSync } from "esbuild";

const MAX_PAGE_SIZE = 2_000_000;

/** @param {string} path */
const readText = (path) => readFileSync(path, "utf8");

/** @param {string} text */
const formatCspHash = (text) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/**
 * The result is not minified, so that anyone can read what the page does.
 *
 * @param {string} path
 * @param {Record<string, string>} [define]
 */
function bundleEntry(path, define = {}) {
  const built = buildSync({
    entryPoints: [path],
    bundle: true,
    write: false,
    target: "es2022",
    define,
    // wasm-bindgen names a module once for each function that it imports directly.
    logOverride: { "duplicate-object-key": "silent" },
  });
  return built.outputFiles.map((file) => file.text).join("");
}

const module = gzipSync(readFileSync("target/bindings/mpkc_web_bg.wasm"), { level: 9 });
const licences = `${readText("../LICENSE-MIT")}\n${readText("target/notices.txt")}`;
const script = bundleEntry("page/main.ts", {
  WORKER_SOURCE: JSON.stringify(bundleEntry("page/worker.ts")),
  PACKED_MODULE: JSON.stringify(module.toString("base64")),
  PACKED_LICENCES: JSON.stringify(gzipSync(licences, { level: 9 }).toString("base64")),
});
const style = bundleEntry("page/style.css");

const policy = [
  "default-src 'none'",
  `script-src ${formatCspHash(script)} 'wasm-unsafe-eval'`,
  `style-src ${formatCspHash(style)}`,
  // A worker from a blob is held to this policy too.
  "worker-src blob:",
  // The empty icon keeps a browser from asking a server for one.
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
];

const values = new Map([
  ["{{policy}}", policy.join("; ")],
  ["{{style}}", `<style>${style}</style>`],
  ["{{script}}", `<script>${script}</script>`],
  ["{{version}}", /^version = "(.*)"$/m.exec(readText("../Cargo.toml"))?.[1]],
]);
const page = readText("page/index.html").replace(/\{\{\w+\}\}/g, (name) => {
  const value = values.get(name);
  if (value === undefined) throw new Error(`there is no value for ${name}`);
  return value;
});

const size = Buffer.byteLength(page);
if (size >= MAX_PAGE_SIZE) throw new Error(`the page has ${size} bytes, which is 2 MB or more`);
mkdirSync("../dist", { recursive: true });
writeFileSync("../dist/mpkc.html", page);
console.log(`wrote dist/mpkc.html, ${size} bytes`);
