// The name under which decrypted content is saved.

const COPY_WORD = "(?:copy|copie|c[oó]pia|kopi[ae]?|копия|副本|コピー)";

/** One suffix that a browser or a file manager appends to the name of a duplicate. */
const COPY_SUFFIX = [
  String.raw` ?\(\d{1,3}\)`,
  String.raw`[ _-]\d{1,2}`,
  String.raw`(?: - |[ _-])${COPY_WORD}`,
  String.raw` ?\((?:[^()]* )?${COPY_WORD}(?: [^()]*)?\)`,
].join("|");

/** Matches ".mpkc", ".age.txt", ".mpkc (1)" and wget's ".mpkc.1". */
const ENCRYPTED_EXTENSION = new RegExp(
  String.raw`\.(?:mpkc|age)(?:${COPY_SUFFIX}){0,3}(?:\.asc|\.txt)?(?:${COPY_SUFFIX}|\.\d{1,2}){0,3}$`,
  "iu",
);

/** Splits "r.pdf 2" into the stem, a possible extension, and the copy suffixes. */
const DUPLICATE_NAME = new RegExp(
  String.raw`^(.*?)((?:\.tar)?\.[a-z\d]+)((?:${COPY_SUFFIX}){1,3})$`,
  "iu",
);

/** A short extension in one case, or a common longer one. It excludes ".Smith", ".2" and ".v2". */
const FILE_EXTENSION =
  /\.(?![vV]?\d+$)(?:[a-z\d]{1,4}|[A-Z\d]{1,4}|ipynb|numbers|pages|sqlite3?|xhtml|jsonl|drawio)$/;

const DOWNLOAD_NUMBER = /^ ?\(\d+\)$/;

export function hasEncryptedExtension(name: string): boolean {
  return ENCRYPTED_EXTENSION.test(name);
}

export function getDirectoryName(encryptedName: string): string {
  const stem = encryptedName.replace(ENCRYPTED_EXTENSION, "");
  return stem && stem !== encryptedName ? stem : `decrypted-${encryptedName}`;
}

/** Returns "k.pdf" for "k.pdf (1).mpkc", and "k - Copy.pdf" for "k.pdf - Copy.mpkc". */
export function getFileName(encryptedName: string): string {
  const name = getDirectoryName(encryptedName);
  const [, stem = "", extension = "", suffix = ""] = DUPLICATE_NAME.exec(name) ?? [];
  if (!FILE_EXTENSION.test(extension)) return name;
  return DOWNLOAD_NUMBER.test(suffix) || !stem ? stem + extension : stem + suffix + extension;
}

/** Decodes `bytes` as text, or returns undefined for binary content. */
export function decodeText(bytes: Uint8Array): string | undefined {
  const [first, second] = bytes;
  let encoding = "utf-8";
  if (first === 0xff && second === 0xfe) encoding = "utf-16le";
  if (first === 0xfe && second === 0xff) encoding = "utf-16be";
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return /(?![\t\n\r\f])\p{Cc}/u.test(text) ? undefined : text;
  } catch {
    return undefined;
  }
}
