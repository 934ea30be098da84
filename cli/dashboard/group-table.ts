/** The table of groups. */
import { groupKey, type Grouping } from '../../loader/watch/index.js';
import { LIMIT, LOSS, QUEUE, RECEIVED, RTT, SENT, shortCount } from './figures.js';
import type { GridColumn, Layout } from './grid.js';
import type { GroupRow } from './group-row.js';
import { describeWorkload, netnsOf } from './names.js';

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

function valuesOf(group: GroupRow, facet: Grouping): string[] {
  return group.distinct((flow) => (facet === 'workload' ? flow.workload : groupKey(facet, flow)));
}

/** The first few, and a count of the rest. */
function some(values: readonly string[], most: number): string {
  const rest = values.length > most ? ` +${values.length - most}` : '';
  return values.slice(0, most).join(', ') + rest || '-';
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
const RATE_SPARK: GridColumn<GroupRow> = { title: '' };

const NETNS: GridColumn<GroupRow> = {
  title: 'NETNS',
  cell: (group) => some(group.distinct(netnsOf), 1),
};

export function groupLayout(by: Grouping, manyNamespaces: boolean): Layout<GroupRow> {
  const titleOf = (grouping: Grouping): string => GROUP_NOUNS[grouping].toUpperCase();
  const facets = FACETS[by].map((facet): GridColumn<GroupRow> => ({
    title: titleOf(facet),
    cell: (group) => some(valuesOf(group, facet), 1),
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
  const namespaces = group.distinct(netnsOf);
  return [
    ...FACETS[by].flatMap((facet) => {
      const values = valuesOf(group, facet);
      return values.length > 0 ? some(values, 2) : [];
    }),
    ...(namespaces.length > 0 ? [`netns ${some(namespaces, 2)}`] : []),
  ];
}
