/** What `cwnd explain` prints: a paragraph for each workload, destination and cause. */
import type { Explanation } from '../../loader/explain/index.js';
import { formatDuration, formatRate } from '../../loader/input/index.js';
import { describeOrigin } from './origin.js';
import { asText, describeFlow, plural, wrap } from '../terminal/text.js';

const MOST_GROUPS = 20;
/** When there come to be this many, the half that moved least are only counted. */
const KEPT_GROUPS = 4096;
/** A flow that was seen for less of the watch has its time beside its rate. */
const MOST_OF_WATCH = 0.9;

interface Group {
  fastest: Explanation;
  names: Set<string>;
  flows: number;
  bytes: number;
  longestUs: number;
}

/** Flows that follow one another each have the link to themselves, so their rates do not add up. */
function headingOf(group: Group, watchedUs: number, withNetns: boolean): string {
  const { fastest, names, flows, bytes, longestUs } = group;
  const whose = describeOrigin(fastest, withNetns);
  if (flows === 1) {
    const time = longestUs < MOST_OF_WATCH * watchedUs ? ` for ${formatDuration(longestUs)}` : '';
    return `${describeFlow(fastest)}${whose}, ${formatRate(fastest.rate_bps)}${time}`;
  }
  const rate = formatRate((bytes * 8e6) / Math.max(watchedUs, longestUs, 1));
  const way = fastest.cause === 'receiving' ? 'from' : 'to';
  return `${flows} flows ${way} ${fastest.dst} (${[...names].join(', ')})${whose}, ${rate} in all. The fastest:`;
}

function paragraph(heading: string, fastest: Explanation, width: number): string[] {
  return [
    heading,
    ...wrap(fastest.text, width, '  '),
    ...fastest.advice.flatMap(({ text, command }) => [
      ...wrap(text, width, '  '),
      ...(command ? [`    ${command}`] : []),
    ]),
    '',
  ];
}

/** Takes any number of flows, in bounded memory. */
export class Paragraphs {
  readonly #groups = new Map<string, Group>();
  #idle = 0;
  #forgotten = 0;

  /** With `withNetns`, the flows may be of any namespace. */
  constructor(readonly withNetns = false) {}

  add(flow: Explanation): void {
    if (flow.cause === 'idle') {
      this.#idle++;
      return;
    }
    const key = JSON.stringify([
      flow.cause,
      flow.dst,
      flow.netns,
      flow.workload_kind,
      flow.workload,
    ]);
    let group = this.#groups.get(key);
    if (!group) {
      if (this.#groups.size >= KEPT_GROUPS) this.#keepLargest(KEPT_GROUPS / 2);
      group = { fastest: flow, names: new Set(), flows: 0, bytes: 0, longestUs: 0 };
      this.#groups.set(key, group);
    }
    if (flow.rate_bps > group.fastest.rate_bps) group.fastest = flow;
    group.names.add(flow.cc);
    group.flows++;
    group.bytes += flow.bytes;
    group.longestUs = Math.max(group.longestUs, flow.duration_us);
  }

  /** Those are then in order. */
  #keepLargest(count: number): void {
    const all = [...this.#groups].sort(([, a], [, b]) => b.bytes - a.bytes);
    this.#groups.clear();
    for (const [key, group] of all.slice(0, count)) this.#groups.set(key, group);
    for (const [, { flows }] of all.slice(count)) this.#forgotten += flows;
  }

  lines(watchedUs: number, width: number): string[] {
    this.#keepLargest(MOST_GROUPS);
    const [groups, idle, rest] = [[...this.#groups.values()], this.#idle, this.#forgotten];
    const withNetns =
      this.withNetns || new Set(groups.map(({ fastest }) => fastest.netns)).size > 1;
    const lines = [
      ...groups.flatMap((group) =>
        paragraph(headingOf(group, watchedUs, withNetns), group.fastest, width),
      ),
      ...(rest > 0
        ? [`${plural(rest, 'smaller flow')} not shown: narrow the filter, or use --json`]
        : []),
      ...(idle > 0 ? [`${plural(idle, 'connection')} ${idle === 1 ? 'was' : 'were'} idle`] : []),
      ...(groups.length + idle === 0 ? ['no connection matches'] : []),
    ];
    return (lines.at(-1) === '' ? lines.slice(0, -1) : lines).map(asText);
  }
}
