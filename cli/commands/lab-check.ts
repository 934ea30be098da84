import { CHECKS, type KernelChecks } from '../../lab/check/checks.js';
import { checkAlgorithms } from '../../lab/engines/virtual/check.js';
import { CwndError } from '../../loader/base/index.js';
import type { CommonOptions } from '../flags/common.js';
import { parseJobs } from '../flags/lab.js';
import { withProgress } from '../session/lab.js';
import { formatTable } from '../tables/table.js';
import { note, printResult } from '../terminal/output.js';
import { asText, plural } from '../terminal/text.js';

type Row = KernelChecks & { cc: string };

const WORDS = { pass: 'pass', fail: 'FAIL', skipped: '-' };

function table(rows: readonly Row[]): string[] {
  return formatTable<Row>(
    [
      { title: 'CC', cell: ({ cc }) => cc },
      { title: 'KERNEL', cell: ({ kernel }) => kernel },
      ...CHECKS.map((name, i) => ({
        title: name.toUpperCase(),
        cell: ({ checks }: Row) => WORDS[checks[i]?.status ?? 'skipped'],
      })),
    ],
    rows,
  );
}

export async function run(
  specs: string[],
  options: CommonOptions & { kernel?: string[]; jobs?: string },
): Promise<void> {
  const jobs = parseJobs(options);
  const report = await withProgress(
    (signal, notify) => checkAlgorithms(specs, { kernels: options.kernel, jobs, signal, notify }),
    'interrupted',
  );
  const rows = report.algorithms.flatMap(({ cc, kernels }) =>
    kernels.map((each) => ({ cc, ...each })),
  );
  const failures = rows.flatMap(({ cc, kernel, checks }) =>
    checks
      .filter(({ status }) => status === 'fail')
      .map(({ name, detail, log }) => ({ line: `${cc} on ${kernel}, ${name}: ${detail}`, log })),
  );
  printResult(options, report, () => [
    ...table(rows),
    ...(report.ok ? [] : ['', ...failures.map(({ line }) => asText(line))]),
  ]);
  for (const warning of report.warnings ?? []) note(`warning: ${warning}`);
  if (report.ok) return;
  const log = failures.flatMap(({ line, log }) => (log ? [line, log] : [])).join('\n');
  throw new CwndError('failed', `${plural(failures.length, 'check')} failed`, {
    cure: log ? 'Run again with --verbose for the full logs.' : undefined,
    log,
  });
}
