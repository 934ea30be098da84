/** The orders that rows can be in. */
import { lossOf } from './gauge.js';
import type { GroupRow } from './group-row.js';
import type { FlowRow, Row } from './row.js';

export interface Sort<R> {
  name: string;
  /** The lowest comes first. */
  key: (row: R) => number | string;
  /** The key is no measurement, so every change in it counts. */
  exact?: boolean;
}

const BY_FIGURES: Sort<Row>[] = [
  { name: 'rate', key: ({ rates }) => -rates.recentBps },
  { name: 'loss', key: ({ rates, timedOut }) => (timedOut ? -1 : -lossOf(rates)) },
  { name: 'RTT', key: ({ rttUs }) => -rttUs },
  { name: 'queue', key: ({ queueUs }) => -queueUs },
];

export const FLOW_SORTS: Sort<FlowRow>[] = [
  ...BY_FIGURES,
  { name: 'cwnd', key: ({ flow }) => -flow.cwnd },
  { name: 'algorithm', key: ({ flow }) => flow.cc },
  { name: 'workload', key: ({ flow }) => `${flow.workload ?? ''}\0${flow.process ?? ''}` },
  { name: 'age', key: ({ flow }) => flow.id, exact: true },
];

export const GROUP_SORTS: Sort<GroupRow>[] = [
  ...BY_FIGURES,
  { name: 'open flows', key: ({ open }) => -open, exact: true },
  { name: 'new flows', key: ({ newPerSecond }) => -newPerSecond },
  { name: 'name', key: ({ key }) => key },
];

/** Like flows would otherwise change places at each refresh. */
const STEADY_WITHIN = 0.2;

/** Ranks are taken anew, follow the figures once those have really changed, or stay as they are. */
export type Ranking = 'anew' | 'follow' | 'hold';

function compare(a: number | string = 0, b: number | string = 0): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export function putInOrder<R extends Row>(
  rows: R[],
  { key, exact }: Sort<R>,
  reversed: boolean,
  ranking: Ranking,
): R[] {
  for (const row of rows) {
    const [was, now] = [row.rank, key(row)];
    const near =
      !exact &&
      typeof was === 'number' &&
      typeof now === 'number' &&
      Math.abs(now - was) <= STEADY_WITHIN * Math.abs(was);
    if (was === undefined || ranking === 'anew' || (ranking === 'follow' && !near)) row.rank = now;
  }
  const sign = reversed ? -1 : 1;
  return rows.sort(
    (a, b) =>
      sign * compare(a.rank, b.rank) || compare(typeof a.id, typeof b.id) || compare(a.id, b.id),
  );
}
