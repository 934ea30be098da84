/** The table of groups. */
import type { Grouping } from '../../loader/watch/index.js';
import { LIMIT, LOSS, QUEUE, RECEIVED, RTT, SENT, shortCount } from './figures.js';
import type { GridColumn, Layout } from './grid.js';
import type { Distinct, GroupRow } from './group-row.js';
import { describeWorkload } from './names.js';

export const GROUP_NOUNS: Record<Grouping, string> = {
  peer: 'peer',
  service: 'service',
  workload: 'workload',
  cc: 'algorithm',
};

/** What else can be said of a group's flows, the most telling first. */
const FACETS: Record<Grouping, readonly Grouping[]> = {
  peer: ['workload', 'service', 'cc'],
  service: ['workload', 'peer', 'cc'],
  workload: ['service', 'peer', 'cc'],
  cc: ['workload', 'service', 'peer'],
};

/** The first few, and a count of the rest. */
function some({ busiest, count }: Distinct, most: number): string {
  return busiest.slice(0, most).join(', ') + (count > most ? ` +${count - most}` : '') || '-';
}

const OPEN: GridColumn<GroupRow> = {
  title: 'OPEN',
  cell: ({ open }) => shortCount(open),
  width: 5,
};
const NEW: GridColumn<GroupRow> = {
  title: 'NEW/S',
  cell: ({ newPerSecond }) => (newPerSecond > 0 ? shortCount(newPerSecond) : '-'),
  width: 5,
};
const RATE_SPARK: GridColumn<GroupRow> = { title: 'HISTORY' };

const NETNS: GridColumn<GroupRow> = {
  title: 'NETNS',
  cell: (group) => some(group.distinct('netns'), 1),
};

export function groupLayout(by: Grouping, manyNamespaces: boolean): Layout<GroupRow> {
  const titleOf = (grouping: Grouping): string => GROUP_NOUNS[grouping].toUpperCase();
  const facets = FACETS[by].map((facet): GridColumn<GroupRow> => ({
    title: titleOf(facet),
    cell: (group) => some(group.distinct(facet), 1),
  }));
  const [first, others] = [
    facets.slice(0, 1),
    [...facets.slice(1), ...(manyNamespaces ? [NETNS] : [])],
  ];
  return {
    columns: [
      ...[{ title: titleOf(by), cell: ({ key }: GroupRow) => key }, ...first],
      ...[OPEN, NEW, SENT, RECEIVED, RATE_SPARK, LOSS, RTT, QUEUE, LIMIT, ...others],
    ],
    extras: [
      ...[OPEN, NEW, QUEUE].map((column) => ({ columns: [column], names: 'cut' as const })),
      { columns: first, names: 'usual' },
      ...[RATE_SPARK, ...others].map((column) => ({ columns: [column], names: 'whole' as const })),
    ],
  };
}

/** As in "peer 10.0.0.2" or "container web". */
export function describeGroup(by: Grouping, { key, members }: GroupRow): string {
  const flow = members[0]?.flow;
  return (by === 'workload' && flow && describeWorkload(flow)) || `${GROUP_NOUNS[by]} ${key}`;
}

/** What its flows have for the other groupings, and their namespaces. */
export function describeMembers(by: Grouping, group: GroupRow): string[] {
  return [...FACETS[by], 'netns' as const]
    .filter((facet) => group.distinct(facet).count > 0)
    .map((facet) => `${facet === 'netns' ? 'netns ' : ''}${some(group.distinct(facet), 2)}`);
}
