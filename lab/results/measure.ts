/** From a recording to a run's figures. */
import { required } from '../../loader/base/index.js';
import { findingOf } from '../../loader/explain/index.js';
import { SEGMENT_BYTES } from '../scenario/link.js';
import type { FlowSpec, Scenario } from '../scenario/scenario.js';
import { convergenceUs } from './convergence.js';
import { measureLink } from './measure-link.js';
import type { FlowEvent, FlowRecording, Recording } from './recording.js';
import type { FlowResult, Measurements } from './result.js';
import {
  buckets,
  downsample,
  heldValues,
  increase,
  indexAfter,
  mean,
  percentiles,
  rounded,
  sum,
  weightedMean,
} from './series.js';

/** 1 when all are equal, down to 1/n when one has everything. */
export function jainIndex(rates: readonly number[]): number | null {
  const squares = sum(rates.map((rate) => rate ** 2));
  return squares > 0 ? sum(rates) ** 2 / (rates.length * squares) : null;
}

function byName(events: readonly FlowEvent[]): Map<string, FlowEvent[]> {
  const groups = new Map<string, FlowEvent[]>();
  for (const event of events) {
    const group = groups.get(event.name) ?? [];
    groups.set(event.name, group);
    group.push(event);
  }
  return groups;
}

function fieldTotals(events: readonly FlowEvent[]): Record<string, number> {
  const totals: Record<string, number> = {};
  for (const [name, value] of events.flatMap(({ fields }) => Object.entries(fields))) {
    if (typeof value === 'number' || typeof value === 'boolean')
      totals[name] = (totals[name] ?? 0) + Number(value);
  }
  return totals;
}

/** Thins each kind by itself, so that a rare decision is not lost among frequent ones. */
export function thinEvents(events: readonly FlowEvent[], points: number): FlowEvent[] {
  const kept = new Set(
    [...byName(events).values()].flatMap((group) =>
      buckets(group.length, points / 10).map(([start]) => group[start]),
    ),
  );
  return events.filter((event) => kept.has(event));
}

function measureFlow(
  scenario: Scenario,
  spec: FlowSpec,
  recorded: FlowRecording,
  warmupUs: number,
  endUs: number,
): FlowResult {
  const { samples, received, transfers, events } = recorded;
  const times = samples.time_us;
  // A transfer of a set size is one measurement, from its first byte, whatever the warm-up.
  const sized = spec.type === 'bulk' && spec.size_bytes !== undefined;
  const toUs = Math.min((sized ? transfers[0]?.endUs : undefined) ?? spec.stop_us, endUs);
  const startUs = (sized ? transfers[0]?.startUs : undefined) ?? spec.start_us;
  const fromUs = sized || toUs <= warmupUs ? startUs : Math.max(startUs, warmupUs);
  const traced = spec.type === 'bulk' || spec.type === 'request';

  const acked = traced
    ? increase(times, samples.bytes_delivered, fromUs, toUs)
    : increase(received.time_us, received.bytes, fromUs, toUs);
  const bytes = (sized ? transfers[0]?.bytes : undefined) ?? acked;
  const retransmitsAt = (us: number): number => samples.retransmits[indexAfter(times, us) - 1] ?? 0;
  const retransmits = retransmitsAt(toUs) - retransmitsAt(fromUs);
  const rtts = heldValues(times, samples.rtt_us, fromUs, toUs);
  const [p50 = null, p95 = null, p99 = null] = percentiles(rtts, [0.5, 0.95, 0.99]);
  const durations = transfers
    .filter((each) => each.startUs >= fromUs)
    .map((each) => each.endUs - each.startUs);
  const decisions = byName(events.filter(({ time_us }) => time_us >= fromUs && time_us <= toUs));
  return {
    cc: spec.cc,
    type: spec.type,
    goodput_bps: toUs > fromUs ? Math.round((bytes * 8e6) / (toUs - fromUs)) : 0,
    cwnd_mean: rounded(weightedMean(heldValues(times, samples.cwnd, fromUs, toUs))),
    rtt_mean_us: rounded(weightedMean(rtts)),
    rtt_p50_us: p50,
    rtt_p95_us: p95,
    rtt_p99_us: p99,
    retransmits: traced ? retransmits : null,
    retransmit_rate: traced
      ? rounded(retransmits / Math.max(bytes / SEGMENT_BYTES + retransmits, 1))
      : null,
    completed: durations.length,
    completion_us: rounded(mean(durations)),
    completion_p95_us:
      percentiles(
        durations.map((value) => ({ value, weight: 1 })),
        [0.95],
      )[0] ?? null,
    convergence_80_us: convergenceUs(scenario, spec, samples, 0.8),
    convergence_95_us: convergenceUs(scenario, spec, samples, 0.95),
    ...(recorded.seen && {
      finding: findingOf(recorded.seen, recorded.running ?? { cc: spec.cc }),
    }),
    decisions: Object.fromEntries([...decisions].map(([name, group]) => [name, group.length])),
    decision_totals: Object.fromEntries(
      [...decisions].map(([name, group]) => [name, fieldTotals(group)]),
    ),
    trace: {
      ...downsample(samples, ['cwnd', 'rtt_us'], scenario.trace_points),
      events: thinEvents(events, scenario.trace_points),
    },
  };
}

/** `endUs` is the scenario's duration, unless the run was cut short. */
export function measureRun(scenario: Scenario, recording: Recording, endUs: number): Measurements {
  const warmupUs = endUs > scenario.warmup_us ? scenario.warmup_us : 0;
  const links = scenario.links.map((link, i) =>
    measureLink(scenario, link, required(recording.links[i], 'link'), warmupUs, endUs),
  );
  const flows = scenario.flows.map((spec, i) =>
    measureFlow(scenario, spec, required(recording.flows[i], 'flow'), warmupUs, endUs),
  );
  const rivals = flows.filter(({ type }, i) => {
    const { reverse, traffic } = required(scenario.flows[i], 'flow');
    return type === 'bulk' && !reverse && !traffic;
  });
  const { trace, ...link } = required(links[0], 'link');
  return {
    link,
    links,
    flows,
    jain_index: rounded(jainIndex(rivals.map((flow) => flow.goodput_bps))),
  };
}
