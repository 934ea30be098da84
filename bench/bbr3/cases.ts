/** The draft's test cases, as scenarios/bbr3 has them. */
import { readdirSync } from 'node:fs';
import { runScenario } from '../../lab/index.js';
import { packagePath } from '../../loader/base/index.js';
import type { Rows } from '../command.js';

export const cases: Rows = async function* (options) {
  yield ['Case', 'Expectations'];
  for (const file of readdirSync(packagePath('scenarios/bbr3')).sort()) {
    const { verdicts } = await runScenario(packagePath(`scenarios/bbr3/${file}`), options);
    const failed = verdicts.filter(({ passed }) => !passed);
    if (failed.length > 0) process.exitCode = 1;
    yield [file, failed.map(({ metric, value }) => `${metric} is ${value}`).join(', ') || 'met'];
  }
};
