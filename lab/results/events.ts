/** What a result keeps of an algorithm's events. */
import type { FlowEvent } from './recording.js';
import type { Run } from './result.js';
import { buckets } from './series.js';

export function byName(events: readonly FlowEvent[]): Map<string, FlowEvent[]> {
  const groups = new Map<string, FlowEvent[]>();
  for (const event of events) {
    const group = groups.get(event.name) ?? [];
    groups.set(event.name, group);
    group.push(event);
  }
  return groups;
}

export function fieldTotals(events: readonly FlowEvent[]): Record<string, number> {
  const totals: Record<string, number> = {};
  for (const [name, value] of events.flatMap(({ fields }) => Object.entries(fields))) {
    if (typeof value === 'number' || typeof value === 'boolean')
      totals[name] = (totals[name] ?? 0) + Number(value);
  }
  return totals;
}

/** At most `most`. The rarest kinds take their share first, and leave what they do not need. */
export function thinEvents(events: readonly FlowEvent[], most: number): FlowEvent[] {
  const groups = [...byName(events).values()].sort((a, b) => a.length - b.length);
  const kept = new Set<FlowEvent | undefined>();
  groups.forEach((group, i) => {
    const share = Math.ceil((most - kept.size) / (groups.length - i));
    for (const [start] of buckets(group.length, share)) kept.add(group[start]);
  });
  return events.filter((event) => kept.has(event));
}

/** It has no count in it, so that the shards of a sweep all give the same one. */
export function thinningWarnings(runs: readonly Pick<Run, 'flows'>[]): string[] {
  const thinned = runs.some(({ flows }) =>
    // A trace with none at all was not asked for.
    flows.some(({ events_omitted, trace }) => events_omitted && trace.events.length > 0),
  );
  return thinned
    ? [
        'a flow had more events than trace_points, so its trace keeps only some. The figures count them all. Raise trace_points to keep them',
      ]
    : [];
}
