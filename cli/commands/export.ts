import { Cleanup, usageError } from '../../loader/base/index.js';
import { csvEncoder } from '../formats/csv.js';
import type { Encoder } from '../formats/encoder.js';
import { periodsCsv, resultCsv, scorecardCsv } from '../formats/lab-csv.js';
import { PerfettoEncoder } from '../formats/perfetto.js';
import { QlogEncoder } from '../formats/qlog.js';
import { Sink } from '../formats/sink.js';
import { Spool } from '../formats/spool.js';
import { filesAt, openContents, type LabFile } from '../session/contents.js';
import { Interrupt } from '../session/interrupt.js';
import { placeOf, Source } from '../session/source.js';

const ENCODERS = {
  csv: (): Encoder => ({ encode: csvEncoder() }),
  qlog: (cleanup: Cleanup): Encoder => new QlogEncoder(cleanup.use(new Spool())),
  perfetto: (): Encoder => new PerfettoEncoder(),
};

interface Options {
  format: keyof typeof ENCODERS;
  output?: string;
}

function labCsv(file: LabFile): Iterable<string> {
  if ('tried' in file) return periodsCsv(file.tried);
  return 'result' in file ? resultCsv(file.result) : scorecardCsv(file.scorecard);
}

export async function run(given: string, { format, output }: Options): Promise<void> {
  const [path, another] = filesAt(given);
  if (another)
    throw usageError(`${given} holds a result and a scorecard`, 'Name one of the two files.');
  using interrupt = new Interrupt();
  using source = new Source(path, interrupt.signal);
  const contents = await openContents(source);
  if (!('header' in contents) && format !== 'csv')
    throw usageError(
      `${source.name} is not a trace, and ${format} is for traces`,
      'Use --format csv.',
    );
  using sink = await Sink.open(output, interrupt.signal, [placeOf(path)]);
  const writeAll = async (pieces: Iterable<string | Buffer>): Promise<void> => {
    for (const piece of pieces) {
      await sink.write(piece);
      interrupt.signal.throwIfAborted();
    }
  };
  using cleanup = new Cleanup();
  if ('header' in contents) {
    const encoder = ENCODERS[format](cleanup);
    await contents.read((batch) =>
      sink.write(batch.map((record) => encoder.encode(record)).join('')),
    );
    await writeAll(encoder.finish?.() ?? []);
  } else {
    await writeAll(labCsv(contents));
  }
  await sink.finish();
}
