/** What a search finds with no hint, and how its worst compares with the worst of random paths. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { modelEngine } from '../../lab/engines/model/engine.js';
import type { Ground } from '../../lab/evaluate/ground.js';
import { randomPath } from '../../lab/evaluate/random-paths.js';
import { RunBook } from '../../lab/evaluate/run-book.js';
import { search, type SearchOptions, type SearchResult } from '../../lab/index.js';
import { groundOfFailure } from '../../lab/search/failures.js';
import { entryFor } from '../../lab/search/goals.js';
import { ratioOf, scoreAll } from '../../lab/search/probe.js';
import type { Goal } from '../../lab/search/results.js';
import type { Rows } from '../command.js';

const SEED = 2026;
const KNOWN: [string, Goal][] = [
  ['blast,blast_rules=delay', 'harm'],
  ['vegas', 'slow'],
];
const RACES: [string, Goal][] = [
  ['blast', 'slow'],
  ['bbr3', 'harm'],
  ['siad', 'slow'],
];
const RACE_US = 60e6;
/** Random paths are run in such batches, and their worst so many again, as a search runs its own. */
const BATCH = 50;
const FINALISTS = 10;
const FRESH_SEEDS = 10;

async function searchAfresh(cc: string, options: SearchOptions): Promise<SearchResult> {
  const output = mkdtempSync(join(tmpdir(), 'cwnd-bench-'));
  try {
    return await search(cc, { ...options, seed: SEED, output });
  } finally {
    rmSync(output, { recursive: true });
  }
}

/** With the usual budget of five minutes. */
export const finds: Rows = async function* ({ signal }) {
  yield ['Search', 'It needs', 'Ratio on the model', 'On the kernel'];
  for (const [cc, goal] of KNOWN)
    for (const { impairments, model, kernel, status } of (await searchAfresh(cc, { goal, signal }))
      .failures)
      yield [
        `\`${cc}\`, ${goal}`,
        impairments.join(', ') || 'nothing',
        model.ratio.toFixed(3),
        kernel ? `${kernel.ratio.toFixed(3)}, ${status}` : 'Not run',
      ];
};

export const worse: Rows = async function* ({ signal }) {
  yield ['Search', "The search's worst ratio", "Random paths' worst", 'Random paths tried'];
  for (const [cc, goal] of RACES) {
    const ratios = async (grounds: Ground[], seed: number, runs: number): Promise<number[]> => {
      const book = new RunBook(seed);
      const entries = grounds.map((ground) => entryFor(book, { cc, goal }, ground));
      return (
        await scoreAll(book, entries, { engine: modelEngine(), signal, jobs: undefined }, runs)
      ).map(ratioOf);
    };
    const { failures } = await searchAfresh(cc, {
      goal,
      signal,
      engine: 'model',
      budgetUs: RACE_US,
    });
    const drawn: { ground: Ground; ratio: number }[] = [];
    for (const untilMs = performance.now() + RACE_US / 1e3; performance.now() < untilMs;) {
      const grounds = Array.from({ length: BATCH }, (_, i) =>
        randomPath(SEED, drawn.length + i + 1),
      );
      const found = await ratios(grounds, SEED, 1);
      drawn.push(...grounds.map((ground, i) => ({ ground, ratio: found[i] ?? 1 })));
    }
    const finalists = drawn.toSorted((a, b) => a.ratio - b.ratio).slice(0, FINALISTS);
    // On the same fresh seeds, so that neither is flattered by the seeds that chose it.
    const worst = async (grounds: Ground[]): Promise<string> =>
      grounds.length > 0
        ? Math.min(...(await ratios(grounds, SEED + 100, FRESH_SEEDS))).toFixed(3)
        : 'None found';
    yield [
      `\`${cc}\`, ${goal}`,
      await worst(failures.map(groundOfFailure)),
      await worst(finalists.map(({ ground }) => ground)),
      String(drawn.length),
    ];
  }
};
