/** The memory that report and export take for a real trace of over ten million records. */
import type { Figure } from './figure.js';
import { CWND, peakMegabytes } from './processes.js';
import { traceToFile } from './records.js';
import { Scratch } from './scratch.js';

export async function* files(): AsyncGenerator<Figure, void> {
  using scratch = new Scratch();
  const trace = scratch.path('trace.jsonl');
  const { records } = await traceToFile(trace, 11);
  yield { what: 'the trace', value: records, unit: 'records', target: { least: 1e7 } };
  const peak = (what: string, ...args: string[]): Figure => ({
    what,
    value: peakMegabytes(...CWND, ...args),
    unit: 'MB',
    target: { most: 300 },
  });
  yield peak('cwnd report', 'report', trace, '-o', scratch.path('report.html'));
  for (const format of ['csv', 'qlog', 'perfetto']) {
    yield peak(`cwnd export --format ${format}`, 'export', trace, '--format', format);
  }
}
