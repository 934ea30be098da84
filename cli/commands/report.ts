import { basename } from 'node:path';
import { usageError } from '../../loader/base/index.js';
import { Sink } from '../formats/sink.js';
import { resultSections } from '../report/from-result.js';
import { scorecardSections } from '../report/from-scorecard.js';
import { TraceDigest, traceSection } from '../report/from-trace.js';
import { Interrupt } from '../session/interrupt.js';
import { filesAt, openTrace, readLabFile } from '../session/read-lab-file.js';
import { readTrace } from '../session/read-trace.js';
import { note } from '../terminal/output.js';

export async function run(
  given: string[],
  options: { output: string; title?: string },
): Promise<void> {
  const kind = /\.(html?|svg)$/i.exec(options.output)?.[1]?.toLowerCase();
  if (!kind)
    throw usageError(
      `cannot tell the format of ${options.output}`,
      'End its name in .html or .svg.',
    );
  const paths = given.flatMap(filesAt);
  using interrupt = new Interrupt();
  using sink = new Sink(options.output, paths);

  const digests: TraceDigest[] = [];
  const sections = [];
  for (const path of paths) {
    using file = openTrace(path);
    if (file) {
      const digest = new TraceDigest(basename(path), file.header, file.warnings);
      await readTrace(file, interrupt.signal, (batch) =>
        batch.forEach((record) => digest.add(record)),
      );
      digests.push(digest);
    } else {
      const read = readLabFile(path);
      sections.push(
        ...('result' in read ? resultSections(read.result) : scorecardSections(read.scorecard)),
      );
    }
  }
  if (digests.length > 0) sections.unshift(traceSection(digests));

  // Loaded last: the plotting library is large, and reading needs memory too.
  const { renderHtml, renderSvg } = await import('../report/render.js');
  const title = options.title ?? given.map((path) => basename(path)).join(', ');
  await sink.write(await (kind === 'svg' ? renderSvg : renderHtml)(title, sections));
  sink.finish();
  note(`wrote ${options.output}`);
}
