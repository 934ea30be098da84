/** Records of every ACK of a real flow: decoded by the library, and written by the CLI. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { Trace, TraceFile } from '../loader/watch/index.js';
import { quantile } from '../loader/base/index.js';
import { attached } from './attached.js';
import { timeMs, type Figure } from './figure.js';
import { CWND, PLAIN_ENVIRONMENT, processorSeconds } from './processes.js';
import { Scratch } from './scratch.js';
import { Transfers } from './transfer.js';

/** About a million packets. */
const BYTES = 1448e6;

/** One core cannot make records as fast as the library reads them, so they are made first. */
async function decodedPerSecond(): Promise<number> {
  using cubic = attached('cubic');
  using transfers = new Transfers();
  using trace = new Trace({ netns: transfers.netns.path, intervalUs: 0, bufferBytes: 128 << 20 });
  transfers.run(cubic.name, 'lockstep', BYTES);
  trace.stop();
  let samples = 0;
  const start = performance.now();
  for await (const batch of trace.batches()) {
    for (const record of batch) if (record.type === 'sample' && record.cwnd > 0) samples++;
  }
  return (1e3 * samples) / (performance.now() - start);
}

interface Written {
  records: number;
  dropped: number;
  seconds: number;
  /** The share of a core that the command took. */
  busy: number;
}

/** Runs `cwnd trace` while about `millions` of ACKs arrive. */
export async function traceToFile(path: string, millions: number): Promise<Written> {
  using cubic = attached('cubic');
  using transfers = new Transfers();
  const args = [CWND[1], 'trace', '--every', 'ack', '--duration', '10m', '-o', path];
  const child = transfers.netns.run(() =>
    spawn(CWND[0], args, { env: PLAIN_ENVIRONMENT, stdio: 'ignore' }),
  );
  while (!statSync(path, { throwIfNoEntry: false })?.size) {
    if (child.exitCode !== null) throw new Error('cwnd trace failed');
    await setTimeout(20);
  }
  const before = processorSeconds(child.pid ?? 0);
  const seconds = timeMs(() => transfers.run(cubic.name, 'lockstep', millions * BYTES)) / 1e3;
  const busy = (processorSeconds(child.pid ?? 0) - before) / seconds;
  child.kill('SIGINT');
  await once(child, 'close');

  using file = new TraceFile(path);
  for (const record of file.records()) {
    if (record.type === 'summary') return { ...record, seconds, busy };
  }
  throw new Error('the trace has no summary');
}

export async function* records(): AsyncGenerator<Figure, void> {
  const rates: number[] = [];
  while (rates.length < 3) rates.push(await decodedPerSecond());
  const value = quantile(rates, 0.5);
  yield { what: 'records decoded by the library', value, unit: 'a second', target: { least: 1e6 } };

  using scratch = new Scratch();
  const { records, dropped, seconds, busy } = await traceToFile(scratch.path('trace.jsonl'), 3);
  yield {
    what: 'records written by cwnd trace',
    value: records / seconds,
    unit: 'a second',
    detail: `all that one core made in ${seconds.toFixed(1)} s, for ${(100 * busy).toFixed(0)}% of another`,
    target: { least: 300_000 },
  };
  yield { what: '  dropped', value: dropped, unit: 'records', target: { most: 0 } };
}
