/** What `cwnd explain` prints: a paragraph for each destination and cause. */
import type { Explanation } from '../../loader/explain/index.js';
import { formatRate } from '../../loader/input/index.js';
import { asText, describeFlow, plural, wrap } from '../terminal/text.js';

const MOST_GROUPS = 20;

type Group = [Explanation, ...Explanation[]];

const rateOf = (flows: readonly Explanation[]): number =>
  flows.reduce((sum, { rate_bps }) => sum + rate_bps, 0);

/** `flows` come fastest first, so each group's first is its fastest. */
function groupsOf(flows: readonly Explanation[]): Group[] {
  const groups = new Map<string, Group>();
  for (const flow of flows) {
    const key = `${flow.cause} ${flow.dst}`;
    if (!groups.get(key)?.push(flow)) groups.set(key, [flow]);
  }
  return [...groups.values()].sort((a, b) => rateOf(b) - rateOf(a));
}

function paragraph(group: Group, width: number): string[] {
  const [first] = group;
  const rate = formatRate(rateOf(group));
  const names = [...new Set(group.map(({ cc }) => cc))].join(', ');
  const heading =
    group.length === 1
      ? `${describeFlow(first)}, ${rate}`
      : `${group.length} flows ${first.cause === 'receiving' ? 'from' : 'to'} ${first.dst} (${names}), ${rate} in all. The fastest:`;
  return [
    heading,
    ...wrap(first.text, width, '  '),
    ...first.advice.flatMap(({ text, command }) => [
      ...wrap(text, width, '  '),
      ...(command ? [`    ${command}`] : []),
    ]),
    '',
  ];
}

export function explanationLines(flows: readonly Explanation[], width: number): string[] {
  const busy = flows.filter(({ cause }) => cause !== 'idle');
  const [groups, idle] = [groupsOf(busy), flows.length - busy.length];
  const rest = groups.slice(MOST_GROUPS).flat();
  const lines = [
    ...groups.slice(0, MOST_GROUPS).flatMap((group) => paragraph(group, width)),
    ...(rest.length > 0
      ? [`${plural(rest.length, 'slower flow')} not shown: narrow the filter, or use --json`]
      : []),
    ...(idle > 0 ? [`${plural(idle, 'connection')} ${idle === 1 ? 'was' : 'were'} idle`] : []),
    ...(flows.length === 0 ? ['no connection matches'] : []),
  ];
  return (lines.at(-1) === '' ? lines.slice(0, -1) : lines).map(asText);
}
