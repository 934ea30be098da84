/** The runs of an evaluation. One that several rows need, such as a baseline, is run once. */
import { required } from '../../loader/base/index.js';
import { placed, type Table } from '../../loader/input/toml-file.js';
import type { Engine } from '../engines/engine.js';
import type { Measurements } from '../results/result.js';
import { Document } from '../scenario/document.js';
import { Inputs, resolveScenario } from '../scenario/resolve.js';
import type { Scenario } from '../scenario/scenario.js';
import { runTasks, type JobOptions, type Task } from '../sweep/jobs.js';

/** A scenario, and its runs from the first seed on. */
export interface Series {
  label: string;
  table: Table;
  scenario: Scenario;
  tasks: Task[];
}

function cost({ job: { scenario } }: Task): number {
  return scenario.duration_us * (scenario.links[0]?.rate_bps ?? 0);
}

export class RunBook {
  readonly #series = new Map<string, Series>();

  constructor(
    readonly firstSeed: number,
    readonly inputs = new Inputs(),
  ) {}

  get all(): Series[] {
    return [...this.#series.values()];
  }

  /** Checks the scenario. A fault in it is blamed on `label`. */
  series(label: string, table: Table): Series {
    const key = JSON.stringify(table);
    const known = this.#series.get(key);
    if (known) return known;
    const scenario = placed(
      () => ({ place: label, isFlag: true }),
      () => resolveScenario(Document.fromTable(table), this.inputs),
    );
    const series = { label, table, scenario, tasks: [] };
    this.#series.set(key, series);
    return series;
  }

  /** Drops the runs in which this algorithm is the first flow's. */
  forget(cc: string): void {
    for (const [key, { scenario }] of this.#series)
      if (scenario.flows[0]?.cc === cc) this.#series.delete(key);
  }

  /** Runs what these series lack of their first `runs` seeds. */
  async fill(
    wanted: Iterable<Series>,
    runs: number,
    engine: Engine,
    options: JobOptions,
  ): Promise<void> {
    const added: Task[] = [];
    for (const { scenario, tasks } of wanted) {
      while (tasks.length < runs) {
        const job = { scenario, seed: this.firstSeed + tasks.length, objects: this.inputs.objects };
        const task = { job };
        tasks.push(task);
        added.push(task);
      }
    }
    // The longest first, so that no core is left to finish one alone.
    await runTasks(
      added.sort((a, b) => cost(b) - cost(a)),
      engine,
      options,
    );
  }

  warnings(): string[] {
    const all = this.all.flatMap(({ label, tasks }) =>
      tasks.flatMap(({ outcome }) => outcome?.warnings.map((text) => `${label}: ${text}`) ?? []),
    );
    return [...new Set([...this.inputs.warnings, ...all])];
  }
}

export function runsOf({ tasks }: Series, runs: number): Measurements[] {
  return tasks.slice(0, runs).map(({ outcome }) => required(outcome, 'outcome').run);
}
