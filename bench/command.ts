/** What the benchmarks' commands share: the choice by name, and how they fail. */
import { Interrupted } from '../cli/session/interrupt.js';
import { CwndError, suggest, usageError } from '../loader/base/index.js';

/** Those that are named, or all. */
export function choose<T>(all: Record<string, T>, names: readonly string[]): [string, T][] {
  const known = Object.entries(all);
  if (names.length === 0) return known;
  return names.map((name) => {
    const found = known.find(([each]) => each === name);
    if (found) return found;
    throw usageError(`there is no benchmark "${name}"`, suggest(name, Object.keys(all)));
  });
}

export async function runMain(main: (names: string[]) => Promise<void>): Promise<void> {
  await main(process.argv.slice(2)).catch((error: unknown) => {
    if (error instanceof CwndError) console.error(`${error.message}\n${error.cure ?? ''}`);
    else if (!(error instanceof Interrupted)) throw error;
    process.exitCode = 1;
  });
}
