import { Cleanup, usageError } from '../../loader/base/index.js';
import { csvEncoder } from '../formats/csv.js';
import type { Encoder } from '../formats/encoder.js';
import { resultCsv, scorecardCsv } from '../formats/lab-csv.js';
import { PerfettoEncoder } from '../formats/perfetto.js';
import { QlogEncoder } from '../formats/qlog.js';
import { Sink } from '../formats/sink.js';
import { Spool } from '../formats/spool.js';
import { Interrupt } from '../session/interrupt.js';
import { filesAt, openTrace, readLabFile } from '../session/read-lab-file.js';
import { readTrace } from '../session/read-trace.js';

const ENCODERS = {
  csv: (): Encoder => ({ encode: csvEncoder() }),
  qlog: (cleanup: Cleanup): Encoder => new QlogEncoder(cleanup.use(new Spool())),
  perfetto: (): Encoder => new PerfettoEncoder(),
};

interface Options {
  format: keyof typeof ENCODERS;
  output?: string;
}

async function exportLabFile(path: string, { format, output }: Options): Promise<void> {
  const read = readLabFile(path);
  if (format !== 'csv')
    throw usageError(`${path} is the lab's, and ${format} is for traces`, 'Use --format csv.');
  using sink = new Sink(output, [path]);
  const lines = 'result' in read ? resultCsv(read.result) : scorecardCsv(read.scorecard);
  for (const line of lines) await sink.write(line);
  sink.finish();
}

export async function run(given: string, options: Options): Promise<void> {
  const [path, another] = filesAt(given);
  if (another)
    throw usageError(`${given} holds a result and a scorecard`, 'Name one of the two files.');
  using interrupt = new Interrupt();
  using file = openTrace(path);
  if (!file) {
    await exportLabFile(path, options);
    return;
  }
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
