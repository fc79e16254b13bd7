// Formats numbers and lists for display.

export function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatSize(bytes: number): string {
  for (const [power, unit] of [
    [30, "GiB"],
    [20, "MiB"],
    [10, "KiB"],
  ] as const) {
    if (bytes >= 2 ** power) return `${(bytes / 2 ** power).toFixed(1)} ${unit}`;
  }
  return formatCount(bytes, "byte");
}

/** Joins up to five names, and abbreviates a longer list. */
export function formatNames(names: string[]): string {
  const suffix = names.length > 5 ? ` and ${(names.length - 4).toLocaleString("en")} more` : "";
  return (suffix ? names.slice(0, 4) : names).join(", ") + suffix;
}
