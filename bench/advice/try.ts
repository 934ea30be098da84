/** What `cwnd try` says where the truth is known. */
import { Document } from '../../lab/scenario/document.js';
import { Inputs, resolveScenario } from '../../lab/scenario/resolve.js';
import type { FlowInput, LinkInput } from '../../lab/scenario/schema.js';
import type { TryResult } from '../../loader/trial/index.js';
import { inGuest } from '../guest.js';
import { range } from './range.js';
import type { TryJob } from './try-guest-main.js';

export interface TryCase extends Omit<TryJob, 'scenario'> {
  link: LinkInput;
  /** On the kernel's algorithms. */
  flow: FlowInput[];
}

/** One result for each case, all in one guest. */
export function tryInGuest(
  cases: readonly TryCase[],
  signal: AbortSignal,
): AsyncGenerator<TryResult, void> {
  const jobs = cases.map(({ link, flow, ...job }): TryJob => {
    const table = { duration: '1000s', warmup: '5s', trace_points: 0, link, flow };
    return { ...job, scenario: resolveScenario(Document.fromTable(table), new Inputs()) };
  });
  return inGuest('dist/bench/advice/try-guest-main.js', jobs, signal);
}

const CUBIC = { cc: 'kernel:cubic' };
const LONG_HAUL = { rate: '45mbit', rtt: '100ms', loss: '1%' };
const LOSSY = { rate: '8mbit', rtt: '60ms', loss: '2%', jitter: '5ms' };
const SHARED = { rate: '6mbit', rtt: '40ms' };
const FOUR = [{ ...CUBIC, count: 4 }];

const ROWS: [title: string, runs: number, Omit<TryCase, 'seed'>][] = [
  [
    'CUBIC against itself, 45 Mbit/s, 100 ms, 1% loss',
    14,
    { name: 'kernel:cubic', link: LONG_HAUL, flow: [CUBIC] },
  ],
  [
    'The same, 2 Mbit/s, 30 ms, with the rate varying by half',
    13,
    {
      name: 'kernel:cubic',
      link: { rate: '2mbit', rtt: '30ms', rate_variation: '50%', variation_period: '4s' },
      flow: [CUBIC],
    },
  ],
  [
    'The same, 2 Mbit/s, 50 ms, with web traffic',
    13,
    {
      name: 'kernel:cubic',
      link: { rate: '2mbit', rtt: '50ms' },
      flow: [CUBIC, { type: 'web', rate: '600kbit', direction: 'forward', ...CUBIC }],
    },
  ],
  [
    'BLAST against CUBIC, 45 Mbit/s, 100 ms, 1% loss',
    2,
    { name: 'blast', link: LONG_HAUL, flow: [CUBIC] },
  ],
  [
    'BLAST against CUBIC, 8 Mbit/s, 60 ms, 2% loss, 5 ms of jitter',
    3,
    { name: 'blast', link: LOSSY, flow: [CUBIC] },
  ],
  [
    'CUBIC against BBR, on that link',
    3,
    { name: 'kernel:cubic', link: LOSSY, flow: [{ cc: 'kernel:bbr' }] },
  ],
  ...['0.5', '2', '8'].map((bdp): (typeof ROWS)[number] => [
    `BBR against CUBIC, four flows, 6 Mbit/s, 40 ms, ${bdp} BDP`,
    2,
    { name: 'kernel:bbr', link: { ...SHARED, buffer: `${bdp}bdp` }, flow: FOUR },
  ]),
];

export async function* tryRows(signal: AbortSignal): AsyncGenerator<string[], void> {
  yield ['Case', 'Verdicts', 'Goodput ratio', 'Seconds'];
  const cases = ROWS.flatMap(([, runs, each]) =>
    Array.from({ length: runs }, (_, i) => ({ ...each, seed: 101 + i })),
  );
  const results = tryInGuest(cases, signal);
  for (const [title, runs] of ROWS) {
    const own: TryResult[] = [];
    for (let next; own.length < runs && !(next = await results.next()).done;) own.push(next.value);
    const verdicts = [...new Set(own.map(({ verdict }) => verdict))].sort();
    yield [
      title,
      verdicts
        .map((name) => `${own.filter(({ verdict }) => verdict === name).length} ${name}`)
        .join(', '),
      range(own.map(({ ratios }) => ratios.goodput.mean ?? NaN)),
      range(own.map(({ periods, period_us }) => (periods * period_us) / 1e6)),
    ];
  }
  await results.next();
}
