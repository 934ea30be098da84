import { statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { readResult } from '../../lab/results/files.js';
import { CwndError, usageError } from '../../loader/base/index.js';
import { TraceFile } from '../../loader/watch/index.js';
import { Sink } from '../formats/sink.js';
import { resultSections } from '../report/from-result.js';
import { TraceDigest, traceSection } from '../report/from-trace.js';
import { Interrupt } from '../session/interrupt.js';
import { readTrace } from '../session/read-trace.js';
import { note } from '../terminal/output.js';

/** Undefined if it is not a trace, and so may be a result. */
function openTrace(path: string): TraceFile | undefined {
  try {
    return new TraceFile(path);
  } catch (error) {
    if (
      error instanceof CwndError &&
      error.message.includes('is not a trace') &&
      path.endsWith('.json')
    )
      return undefined;
    throw error;
  }
}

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
  const paths = given.map((path) =>
    statSync(path, { throwIfNoEntry: false })?.isDirectory() ? join(path, 'result.json') : path,
  );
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
      sections.push(...resultSections(readResult(path)));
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
