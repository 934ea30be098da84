/** Traces as a section of a report. */
import { formatBytes, formatDuration, formatRate } from '../../loader/input/index.js';
import { tableOf, type Block } from '../tables/table.js';
import { formatPercent, plural } from '../terminal/text.js';
import { findingsTable } from './findings.js';
import { MOST_LINES, type Section } from './section.js';
import type { FlowDigest, TraceDigest } from './trace-digest.js';

/** Of what the busiest flow sent. */
const NEXT_TO_NOTHING = 0.01;

/** One that the path has starved is the very one to see. */
function isWorthDrawing({ bytes, finding }: FlowDigest, mostBytes: number): boolean {
  if (bytes <= 0 || finding.cause === 'idle') return false;
  return bytes >= NEXT_TO_NOTHING * mostBytes || finding.shares.cwnd + finding.shares.pacing > 0.5;
}

function algorithmTable(digests: readonly TraceDigest[]): Block[] {
  const rows = digests
    .flatMap(({ name, algorithms }) =>
      Array.from(algorithms, ([cc, totals]) => ({ name, cc, ...totals })),
    )
    .sort((a, b) => b.bytes - a.bytes);
  type Row = (typeof rows)[number];
  const figure = (
    title: string,
    cell: (row: Row) => string,
  ): { title: string; right: true; cell: (row: Row) => string | undefined } => ({
    title,
    right: true,
    cell: (row) => (row.bytes > 0 ? cell(row) : undefined),
  });
  const columns = [
    ...(digests.length > 1 ? [{ title: 'TRACE', cell: ({ name }: Row) => name }] : []),
    { title: 'ALGORITHM', cell: ({ cc }: Row) => cc },
    { title: 'FLOWS', cell: ({ flows }: Row) => flows, right: true },
    figure('DELIVERED', ({ bytes }) => formatBytes(bytes)),
    figure('THROUGHPUT', ({ bytes, fromUs, toUs }) =>
      formatRate((bytes * 8e6) / Math.max(toUs - fromUs, 1)),
    ),
    figure('MEAN RTT', ({ bytes, rttBytes }) => formatDuration(rttBytes / bytes)),
    figure('RETRANSMITTED', ({ retransmits, segments }) =>
      formatPercent(retransmits / (segments + retransmits), 2),
    ),
  ];
  return rows.length > 0 ? [tableOf(columns, rows)] : [];
}

/** The traces share their charts, each from its own start. */
export function traceSection(digests: readonly TraceDigest[]): Section {
  const mostBytes = Math.max(
    0,
    ...digests.flatMap((digest) => [...digest.flows.values()].map(({ bytes }) => bytes)),
  );
  const flows = digests
    .flatMap(({ name, flows: own }) =>
      [...own.values()]
        .filter((flow) => isWorthDrawing(flow, mostBytes))
        .map((flow) => ({
          flow,
          label: digests.length > 1 ? `${name}: ${flow.label}` : flow.label,
        })),
    )
    .sort((a, b) => b.flow.bytes - a.flow.bytes)
    .slice(0, MOST_LINES)
    .map(({ flow, label }, i) => ({ flow, label: `${i + 1}. ${label}` }));
  for (const { flow } of flows) flow.thin();
  const total = digests.reduce((sum, each) => sum + each.totalFlows, 0);
  return {
    title: 'Flows',
    notes: [
      ...digests.flatMap(({ name, header, warnings }) => [
        `${name}: Linux ${header.kernel}, from ${header.start}.`,
        ...warnings,
      ]),
      ...(flows.length === 0 ? ['No flow sent anything to speak of.'] : []),
      ...(total > flows.length && flows.length > 0
        ? [
            `Of ${plural(total, 'flow')}, ${flows.length === 1 ? 'the one' : `the ${flows.length}`} that sent most ${flows.length === 1 ? 'is' : 'are'} drawn.`,
          ]
        : []),
      ...(flows.some(({ flow }) => flow.thinned)
        ? ['There are too many decisions to draw, so the chart has only some.']
        : []),
    ],
    blocks: [
      ...algorithmTable(digests),
      ...(flows.length === 0
        ? []
        : [
            tableOf(
              [
                { title: 'FLOW', cell: ({ label }) => label },
                { title: 'THROUGHPUT', cell: ({ flow }) => formatRate(flow.rateBps), right: true },
                { title: 'MEAN RTT', cell: ({ flow }) => formatDuration(flow.rttUs), right: true },
                {
                  title: 'RETRANS',
                  cell: ({ flow }) => flow.last.retransmits - flow.first.retransmits,
                  right: true,
                },
                {
                  title: 'DECISIONS',
                  cell: ({ flow }) =>
                    Array.from(flow.events, ([name, { count }]) => `${name} ${count}`).join(', ') ||
                    null,
                },
              ],
              flows,
            ),
          ]),
      ...findingsTable(flows.map(({ flow, label }) => ({ label, finding: flow.finding }))),
    ],
    lines: flows.map(({ flow, label }) => ({
      label,
      samples: flow.samples,
      events: [...flow.events.values()].flatMap(({ kept }) => kept),
    })),
    marks: flows.map(({ flow, label }) => ({ label, rateBps: flow.rateBps, rttUs: flow.rttUs })),
  };
}
