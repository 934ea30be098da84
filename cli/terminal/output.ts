/** Data goes to stdout, and messages to stderr. */
import { asText } from './text.js';

export function printLines(lines: readonly string[]): void {
  if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`);
}

/** JSON.stringify escapes only the C0 controls, and a terminal may obey the others. */
export function toJson(value: unknown, indent = 0): string {
  const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value, null, indent).replace(/[\u007f-\u009f]/g, escape);
}

/** Indented for a person, compact for a pipe. */
export function printJson(value: unknown): void {
  printLines([toJson(value, process.stdout.isTTY ? 2 : 0)]);
}

/** A command's result: as JSON with --json, and otherwise as `lines` gives it. */
export function printResult(
  options: { json?: boolean },
  value: unknown,
  lines: () => string[],
): void {
  if (options.json) printJson(value);
  else printLines(lines());
}

export function note(message: string): void {
  process.stderr.write(`${asText(message)}\n`);
}
