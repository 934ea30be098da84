/** What the benchmarks' commands share: the choice by name, and how they fail. */
import { Interrupt, Interrupted } from '../cli/session/interrupt.js';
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

/** The rows of a table, titles first. */
export type Rows = (options: { signal: AbortSignal }) => AsyncIterable<string[]>;

/** A command that prints the tables that are named, or all, as Markdown. */
export async function printTables(tables: Record<string, Rows>): Promise<void> {
  await runMain(async (names) => {
    using interrupt = new Interrupt();
    for (const [name, rows] of choose(tables, names)) {
      console.log(`\n${name}\n`);
      let ruled = false;
      for await (const cells of rows({ signal: interrupt.signal })) {
        console.log(`| ${cells.join(' | ')} |`);
        if (!ruled) console.log(`|${' --- |'.repeat(cells.length)}`);
        ruled = true;
      }
    }
  });
}
