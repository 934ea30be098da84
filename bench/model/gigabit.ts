/** The model against the live engine at 1 Gbit/s. It needs root, and a host that is idle. */
import { runScenario, type LabResult } from '../../lab/index.js';
import type { Rows } from '../command.js';

const ALGORITHMS = ['kernel:cubic', 'kernel:bbr', 'bbr3', 'blast', 'siad'];
const LOSSES = ['0%', '0.01%'];

function figures({ points: [point] }: LabResult): string {
  const mean = (metric: string): number => point?.summary[`flow.1.${metric}`]?.mean ?? NaN;
  return `${(mean('goodput_bps') / 1e6).toFixed(0)} Mbit/s, ${(mean('rtt_p50_us') / 1e3).toFixed(0)} ms`;
}

export const gigabit: Rows = async function* ({ signal }) {
  yield ['Algorithm', 'Loss', 'Live', 'Model'];
  for (const cc of ALGORITHMS)
    for (const loss of LOSSES) {
      const scenario = {
        ...{ duration: '15s', warmup: '5s', offloads: true, flow: { cc } },
        link: { rate: '1gbit', rtt: '50ms', loss },
      };
      const live = await runScenario(scenario, { engine: 'live', signal });
      for (const warning of live.warnings) console.error(`${cc}, ${loss}: ${warning}`);
      yield [
        `\`${cc}\``,
        loss,
        figures(live),
        figures(await runScenario(scenario, { engine: 'model', signal })),
      ];
    }
};
