import type { Finding } from '../../loader/explain/index.js';
import { tableOf, type Block } from '../tables/table.js';

export type Words = Pick<Finding, 'text' | 'advice'>;

/** What holds each flow back, and what to do about it. */
export function findingsTable(rows: readonly { label: string; finding: Words }[]): Block[] {
  if (rows.length === 0) return [];
  const advice = ({ advice: all }: Words): string =>
    all.map(({ text, command }) => (command ? `${text} ${command}` : text)).join(' ');
  return [
    tableOf(
      [
        { title: 'FLOW', cell: ({ label }) => label },
        { title: 'WHAT HOLDS IT BACK', cell: ({ finding }) => finding.text },
        { title: 'WHAT TO DO', cell: ({ finding }) => advice(finding) || null },
      ],
      rows,
    ),
  ];
}
