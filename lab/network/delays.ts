/** Where a path's delay goes: each link has its forward part, and the ACKs' last hop the rest. */
import { stepsOf, type Link, type Step } from '../scenario/link.js';
import { baseRttAt, linksOf, type Scenario } from '../scenario/scenario.js';
import type { Path } from '../scenario/topology.js';
import type { DelayConfig } from './delay-stage.js';

export function forwardDelay(link: Link, index: number): DelayConfig | undefined {
  const { forward_delay_us: delayUs = 0, reorder } = link;
  return delayUs > 0 || reorder ? { delayUs, reorder, stream: `link ${index}` } : undefined;
}

export function returnDelay(scenario: Scenario, { flow, index }: Path): DelayConfig {
  const links = linksOf(scenario, flow);
  const total = (of: (link: Link) => number | undefined): number =>
    links.reduce((sum, link) => sum + (of(link) ?? 0), 0);
  const forwardUs = total((link) => link.forward_delay_us);
  const delayAt = (us: number): number => Math.max(baseRttAt(scenario, flow, us) - forwardUs, 0);
  const times = new Set(links.flatMap((link) => stepsOf(link, 'rtt_us').map(([at]) => at)));
  return {
    delayUs: delayAt(0),
    steps: [...times].sort((a, b) => a - b).map((at): Step => [at, delayAt(at)]),
    jitterUs: total((link) => link.jitter_us),
    aggregationUs: total((link) => link.ack_aggregation_us),
    stream: `path ${index}`,
  };
}

/** Netem costs far less than the relay, but takes a command for each step, and has no seeded batches. */
export function suitsNetem(scenario: Scenario, { flow }: Path): boolean {
  return !linksOf(scenario, flow).some((link) => link.rtt_steps ?? link.ack_aggregation_us);
}
