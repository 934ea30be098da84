/** bbr3 on links where Google's BBRv3, as ported to Linux 7.2, was measured in this lab. */
import { runScenario, type FlowInput, type LinkInput, type Run } from '../../lab/index.js';
import { mean } from '../../lab/results/series.js';
import type { Rows } from '../command.js';

const ALONE = [{ cc: 'bbr3' }];

/** The last is Google's utilization, median RTT and retransmissions, or the two flows' Mbit/s. */
type Setting = [name: string, link: LinkInput, flow: FlowInput[], google: string];

const OWN_KIND: Setting[] = [
  ['100 ms, 1 BDP', {}, ALONE, '96%, 100 ms, 0%'],
  ['100 ms, 0.1 BDP', { buffer: '0.1bdp' }, ALONE, '93%, 100 ms, 0.12%'],
  ['100 ms, 1 BDP, 1% loss', { loss: '1%' }, ALONE, '77%, 100 ms, 1.0%'],
  ['100 ms, 1 BDP, 5% loss', { loss: '5%' }, ALONE, '23%, 100 ms, 5.1%'],
  [
    '60 ms, 12 ms of jitter, 1 BDP, 1% loss',
    { rtt: '60ms', jitter: '12ms', loss: '1%' },
    ALONE,
    '75%, 62 ms, 1.0%',
  ],
  [
    '50 ms, 0.5 BDP, four flows',
    { rtt: '50ms', buffer: '0.5bdp' },
    [{ cc: 'bbr3', count: 4 }],
    '98%, 68 ms, 1.7%; Jain 1.00',
  ],
];

const PAIR = [...ALONE, { cc: 'kernel:cubic' }];
const BESIDE: Setting[] = [
  ['50 ms, 1 BDP, beside CUBIC', { rtt: '50ms' }, PAIR, '4.4 : 5.1'],
  [
    '50 ms, CoDel, beside CUBIC',
    { rtt: '50ms', queue: 'codel', buffer: '4bdp' },
    PAIR,
    '6.2 : 3.2',
  ],
];

function figures(runs: Run[]): string {
  const used = runs.map(({ link }) => 100 * link.utilization);
  const flows = runs.flatMap((run) => run.flows);
  const rttMs = (mean(flows.map((flow) => flow.rtt_p50_us ?? 0)) ?? 0) / 1e3;
  const resent = 100 * (mean(flows.map((flow) => flow.retransmit_rate ?? 0)) ?? 0);
  const jain = mean(runs.map((run) => run.jain_index ?? 0))?.toFixed(2);
  return (
    `${mean(used)?.toFixed(0)}% (${Math.min(...used).toFixed(0)}), ${rttMs.toFixed(0)} ms, ` +
    `${resent.toFixed(2)}%${flows.length > runs.length ? `; Jain ${jain}` : ''}`
  );
}

function shares(runs: Run[]): string {
  const mbit = (i: number): number[] => runs.map(({ flows }) => (flows[i]?.goodput_bps ?? 0) / 1e6);
  const [ours, theirs] = [mean(mbit(0)) ?? 0, mean(mbit(1)) ?? 0];
  return `${ours.toFixed(1)} : ${theirs.toFixed(1)} (${Math.min(...mbit(1)).toFixed(1)})`;
}

export const reference: Rows = async function* (options) {
  yield ['Link', '`bbr3`', "Google's"];
  for (const [settings, duration, warmup, describe] of [
    [OWN_KIND, '30s', '5s', figures],
    [BESIDE, '40s', '10s', shares],
  ] as const) {
    for (const [name, link, flow, google] of settings) {
      const scenario = { duration, warmup, runs: 3, link: { rate: '10mbit', ...link }, flow };
      yield [name, describe((await runScenario(scenario, options)).runs), google];
    }
  }
};
