/** What a search has found: each failure's words, its file, and which of two alike to keep. */
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { onFile } from '../../loader/input/index.js';
import type { Random } from '../base/random.js';
import { scenarioText, slug } from '../evaluate/files.js';
import { groundFrom, type Ground } from '../evaluate/ground.js';
import { portable } from '../evaluate/rows.js';
import { writeWhole } from '../results/files.js';
import { describeNetwork } from '../scenario/describe.js';
import type { ScenarioInput } from '../scenario/schema.js';
import { AIMS } from './goals.js';
import type { Quarry, Scored } from './hunt.js';
import { findingOf } from './probe.js';
import { STATUSES, type Failure, type Finding } from './results.js';

/** Of a failure's ratio, what another of its kind must be under to be news. */
export const WORSE = 0.67;

export function sentenceOf(
  { cc, goal }: Pick<Quarry, 'cc' | 'goal'>,
  impairments: readonly string[],
  finding: Finding,
): string {
  const list = new Intl.ListFormat('en-GB').format(impairments);
  const setting = impairments.length > 0 ? `With ${list}` : 'On a plain path';
  return `${setting}, ${AIMS[goal].tell(cc, finding)}.`;
}

export function failureOf(quarry: Quarry, { impairments, ground, trial, row }: Scored): Failure {
  const { cc, goal } = quarry;
  const model = findingOf(row);
  const { trace_points, ...scenario } = trial.table(portable(cc));
  const names = impairments.map((name) => slug(name.replace(/^an? /, '')));
  return {
    sentence: sentenceOf(quarry, impairments, model),
    ...{ impairments, path: describeNetwork(ground.scenario), status: 'unconfirmed', model },
    scenario: scenario as ScenarioInput,
    file: `${[goal, ...(names.length > 0 ? names : ['plain'])].join('.').slice(0, 200)}.toml`,
  };
}

export function groundOfFailure({ scenario: { flow, ...path } }: Failure): Ground {
  return groundFrom('a searched path', path);
}

export const ratioOfFailure = ({ kernel, model }: Failure): number => (kernel ?? model).ratio;

/** Whether a plainer one, with some of its impairments, is nearly as bad. */
export function isExplained({ impairments, model }: Failure, all: readonly Failure[]): boolean {
  return all.some(
    (other) =>
      other.status !== 'refuted' &&
      other.impairments.length < impairments.length &&
      other.impairments.every((name) => impairments.includes(name)) &&
      model.ratio >= WORSE * other.model.ratio,
  );
}

/** A few impairments without which none of these can happen. */
export function avoiding(failures: readonly Failure[], random: Random): string[] {
  const avoided: string[] = [];
  for (const { impairments } of failures.toSorted(
    (a, b) => a.impairments.length - b.impairments.length,
  )) {
    const one = impairments[Math.ceil(random() * impairments.length) - 1];
    if (one && !impairments.some((name) => avoided.includes(name))) avoided.push(one);
  }
  return avoided;
}

/** One of each kind: that with the best evidence, and of those the worst. They come in that order. */
export function distinct(failures: readonly Failure[]): Failure[] {
  const rank = ({ status }: Failure): number => STATUSES.indexOf(status);
  return failures
    .filter((each) => each.status === 'confirmed' || !isExplained(each, failures))
    .toSorted((a, b) => rank(a) - rank(b) || ratioOfFailure(a) - ratioOfFailure(b))
    .filter((each, i, all) => all.findIndex(({ file }) => file === each.file) === i);
}

/** Each runs the algorithm and its baseline in turn. `before` are those whose files were there. */
export function writeFailures(
  directory: string,
  seed: number,
  failures: readonly Failure[],
  before: readonly Failure[],
): void {
  for (const { file } of before.filter((old) => !failures.some((each) => each.file === old.file)))
    onFile('write', join(directory, file), () => rmSync(join(directory, file), { force: true }));
  for (const { file, sentence, scenario, model, kernel } of failures) {
    const { runs, baseline_cc } = kernel ?? model;
    const [own] = [scenario.flow].flat();
    const sweep = { 'flow.1.cc': [...new Set([own?.cc, baseline_cc])] };
    const text = scenarioText({ seed, runs, ...scenario, sweep });
    writeWhole(join(directory, file), `# ${sentence.replace(/\p{Cc}/gu, ' ')}\n${text}`);
  }
}
