import type { Finding } from '../../loader/explain/index.js';
import { tableOf, type Block } from '../tables/table.js';

/** What `cwnd explain` would say of each. */
export function findingsTable(rows: readonly { label: string; finding: Finding }[]): Block[] {
  if (rows.length === 0) return [];
  const advice = ({ advice: all }: Finding): string =>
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
