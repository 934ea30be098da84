import type { JudgedClaim, JudgedFigure, Side } from '../../lab/claims/judge.js';
import { formatMetric, missedBound } from './results.js';
import { formatTable } from './table.js';

const WORDS = {
  reproduced: 'reproduced',
  inconclusive: 'inconclusive',
  not_reproduced: 'NOT reproduced',
};

function accepted({ like, min, max }: JudgedFigure): string {
  const [low, high] = [min, max].map((bound) =>
    bound === undefined ? undefined : formatMetric(like, bound),
  );
  return low && high ? `${low} to ${high}` : low ? `at least ${low}` : `at most ${high ?? ''}`;
}

interface Row extends Side {
  figure: JudgedFigure;
  /** The first four cells, which a changed algorithm's row leaves to the one above. */
  head: string[];
}

function rowsOf({ id, scaled, figures }: JudgedClaim): Row[] {
  return figures.flatMap((figure, i) => {
    const { changed } = figure;
    const name = i > 0 ? '' : scaled ? `${id}*` : id;
    return [
      { ...figure, figure, head: [name, figure.what, figure.published, accepted(figure)] },
      ...(changed ? [{ ...changed, figure, head: ['', '  changed', '', ''] }] : []),
    ];
  });
}

function tally(claims: readonly JudgedClaim[]): string {
  return Object.entries(WORDS)
    .map(([key, word]) => `${claims.filter(({ verdict }) => verdict === key).length} ${word}`)
    .join(', ')
    .toLowerCase();
}

export function describeClaims(claims: readonly JudgedClaim[], full: boolean): string[] {
  const scaled = claims.flatMap(({ id, scaled: how }) => (how ? `* ${id}: ${how}` : []));
  const why = full ? 'the virtual engine cannot carry' : '--full runs';
  const heads = ['CLAIM', 'FIGURE', 'PUBLISHED', 'ACCEPTED'];
  return [
    ...formatTable<Row>(
      [
        ...heads.map((title, i) => ({ title, cell: ({ head }: Row) => head[i] })),
        {
          title: 'OURS',
          cell: ({ figure, ours }) =>
            ours && formatMetric(figure.like, ours.mean, ours.ci95, missedBound(ours.mean, figure)),
        },
        { title: 'SEEDS', cell: ({ ours }) => ours?.n, right: true },
        { title: 'VERDICT', cell: ({ verdict }) => WORDS[verdict] },
        { title: 'RAN', cell: ({ ran }) => ran.join('  ') },
      ],
      claims.flatMap(rowsOf),
    ),
    ...(scaled.length > 0 ? ['', `Scaled down; ${why} the published size.`, ...scaled] : []),
    '',
    `Claims: ${tally(claims)}`,
  ];
}
