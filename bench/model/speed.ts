/** The model's speed beside the virtual engine's and ns-3's. It needs g++, libns3-dev and an idle host. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Engine } from '../../lab/engines/engine.js';
import { modelEngine } from '../../lab/engines/model/engine.js';
import { openEngine } from '../../lab/engines/open.js';
import { RunBook } from '../../lab/evaluate/run-book.js';
import { SEGMENT_BYTES } from '../../lab/scenario/link.js';
import { packagePath } from '../../loader/base/index.js';
import type { Table } from '../../loader/input/toml-file.js';
import type { Rows } from '../command.js';
import { timeMs } from '../figure.js';
import { CWND } from '../processes.js';

const NS3_MODULES = [
  'core',
  'network',
  'internet',
  'point-to-point',
  'applications',
  'traffic-control',
];

/** Each sends some 8 million packets. */
const SETTINGS: [name: string, rate: string, seconds: number, hosts: Table][] = [
  ['10 Mbit/s', '10mbit', 10_000, {}],
  ['10 Gbit/s', '10gbit', 10, {}],
  ['10 Gbit/s with offloads', '10gbit', 10, { offloads: true }],
];

/** The whole run, with its set-up and its figures. */
async function timeRun(
  engine: Engine,
  cc: string,
  rate: string,
  seconds: number,
  hosts: Table,
  signal: AbortSignal,
): Promise<{ packets: number; ms: number }> {
  const book = new RunBook(1);
  const link = { rate, rtt: '20ms' };
  const { scenario } = book.series(cc, {
    ...hosts,
    duration: `${seconds}s`,
    warmup: '0s',
    link,
    flow: { cc },
  });
  const fromMs = performance.now();
  const job = { scenario, seed: 1, objects: book.inputs.objects };
  const { run } = await engine.run(job, { signal, onProgress: () => undefined });
  return {
    packets: ((run.flows[0]?.goodput_bps ?? 0) * seconds) / 8 / SEGMENT_BYTES,
    ms: performance.now() - fromMs,
  };
}

function timeNs3(bps: number, seconds: number): { packets: number; ms: number } {
  const directory = mkdtempSync(join(tmpdir(), 'cwnd-bench-'));
  try {
    const program = join(directory, 'dumbbell');
    const libraries = NS3_MODULES.map((name) => `-lns3-${name}`);
    execFileSync('g++', [
      '-std=c++17',
      '-O2',
      packagePath('bench/model/dumbbell.cc'),
      '-o',
      program,
      ...libraries,
    ]);
    let packets = 0;
    const ms = timeMs(
      () => (packets = Number(execFileSync(program, [String(bps), String(seconds)]))),
    );
    return { packets, ms };
  } finally {
    rmSync(directory, { recursive: true });
  }
}

export const speed: Rows = async function* ({ signal }) {
  const virtual = await openEngine({}, signal, () => undefined);
  await virtual.prepare(signal, () => undefined);
  const perSecond = ({ packets, ms }: { packets: number; ms: number }): number =>
    (1e3 * packets) / ms;
  const guest = perSecond(await timeRun(virtual, 'cubic', '10mbit', 60, {}, signal));
  const ns3 = perSecond(timeNs3(10e6, 120));
  const row = (engine: string, cc: string, link: string, rate: number): string[] => [
    ...[engine, cc, link],
    ...[rate, rate / guest, rate / ns3].map((value) =>
      Number(value.toPrecision(3)).toLocaleString('en'),
    ),
  ];
  yield [
    'Engine',
    'Algorithm',
    'Link',
    'Data packets a second',
    'Times the virtual engine',
    'Times ns-3',
  ];
  yield row('Virtual', '`cubic`', '10 Mbit/s', guest);
  yield row('ns-3', 'Its CUBIC', '10 Mbit/s', ns3);
  for (const cc of ['cubic', 'blast'])
    for (const [name, ...setting] of SETTINGS)
      yield row(
        'Model',
        `\`${cc}\``,
        name,
        perSecond(await timeRun(modelEngine(), cc, ...setting, signal)),
      );
};

/** Of a whole command, which prints it as it exits. */
function peakMegabytes(flags: string): string {
  const report =
    'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))';
  const words = [
    '--import',
    report,
    CWND[1],
    ...`lab run --engine model --flow cubic ${flags}`.split(' '),
  ];
  const lines = execFileSync(CWND[0], words, { stdio: 'pipe', encoding: 'utf8' })
    .trim()
    .split('\n');
  return `${(Number(lines.at(-1)) / 1024).toFixed(0)} MiB`;
}

/** Run it by itself, so that its first run finds no thread waiting. */
export const costs: Rows = async function* ({ signal }) {
  yield ['What', 'Measured'];
  for (const which of ['The first run of a thread', 'A later run']) {
    const { ms } = await timeRun(modelEngine(), 'blast', '1mbit', 1, {}, signal);
    yield [`${which}: \`blast\` for 1 s at 1 Mbit/s`, `${ms.toFixed(0)} ms`];
  }
  const evaluate = [CWND[1], 'lab', 'evaluate', 'blast', '--engine', 'model'];
  const ms = timeMs(() => execFileSync(CWND[0], evaluate, { stdio: 'pipe' }));
  yield ['`cwnd lab evaluate blast --engine model`', `${(ms / 1e3).toFixed(1)} s`];
  for (const [rate, duration] of [
    ['10mbit', '100s'],
    ['10mbit', '10000s'],
    ['10gbit', '10s'],
  ] as const)
    yield [
      `Peak memory, for ${duration} at ${rate} and 100 ms`,
      peakMegabytes(`--rate ${rate} --rtt 100ms --duration ${duration}`),
    ];
};
