import { Cleanup } from '../../loader/base/index.js';
import { TraceFile } from '../../loader/watch/index.js';
import { csvEncoder } from '../formats/csv.js';
import type { Encoder } from '../formats/encoder.js';
import { PerfettoEncoder } from '../formats/perfetto.js';
import { QlogEncoder } from '../formats/qlog.js';
import { Sink } from '../formats/sink.js';
import { Spool } from '../formats/spool.js';
import { Interrupt } from '../session/interrupt.js';
import { readTrace } from '../session/read-trace.js';

const ENCODERS = {
  csv: (): Encoder => ({ encode: csvEncoder() }),
  qlog: (cleanup: Cleanup): Encoder => new QlogEncoder(cleanup.use(new Spool())),
  perfetto: (): Encoder => new PerfettoEncoder(),
};

export async function run(
  path: string,
  options: { format: keyof typeof ENCODERS; output?: string },
): Promise<void> {
  using interrupt = new Interrupt();
  using file = new TraceFile(path);
  using sink = new Sink(options.output, [path]);
  using cleanup = new Cleanup();
  const encoder = ENCODERS[options.format](cleanup);
  await readTrace(file, interrupt.signal, (batch) =>
    sink.write(batch.map((record) => encoder.encode(record)).join('')),
  );
  for (const piece of encoder.finish?.() ?? []) {
    await sink.write(piece);
    interrupt.signal.throwIfAborted();
  }
  sink.finish();
}
