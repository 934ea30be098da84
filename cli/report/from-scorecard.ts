/** A scorecard as the sections of a report. */
import { CRITERIA, excess, type Scorecard } from '../../lab/evaluate/scorecard.js';
import { formatScore, scorecardHeading, scorecardTables, tally } from '../tables/scorecard.js';
import type { Section } from './section.js';

export function scorecardSections(scorecard: Scorecard): Section[] {
  const maps = scorecard.algorithms.map(({ cc, rows }) => ({
    title: `${cc}: ${tally(rows)}`,
    notes: [
      scorecardHeading(scorecard),
      'Baselines are in brackets. The darker a cell, the further it is from its limit.',
    ],
    heat: {
      columns: CRITERIA.filter((name) => rows.some(({ criterion }) => criterion === name)),
      cells: rows.map((row) => ({
        row: `${row.path}: ${row.case}`,
        column: row.criterion,
        text: `${formatScore(row, row.value)} (${formatScore(row, row.baseline).replace(/ .*/, '')})`,
        verdict: row.verdict,
        excess: excess(row),
      })),
    },
  }));
  const paths = scorecard.paths.map(({ name, description }) => `${name}: ${description}`);
  return [
    ...maps,
    { title: 'Figures', notes: scorecard.warnings, blocks: scorecardTables(scorecard) },
    { title: 'Paths', notes: paths },
  ];
}
