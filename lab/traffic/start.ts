/** Sets every flow of a scenario going, each at its own time. */
import { seededRandom } from '../base/random.js';
import type { Clock } from '../base/timeline.js';
import { LIMITS } from '../scenario/limits.js';
import {
  baseRttAt,
  sharesConnections,
  type FlowSpec,
  type Scenario,
} from '../scenario/scenario.js';
import type { Hosts } from './hosts.js';
import { PATTERNS } from './patterns.js';
import { Source } from './source.js';

/** An equal part of what the incast flows leave. */
function connectionsEach(flows: readonly FlowSpec[]): number {
  const left = flows.reduce<number>((rest, { senders = 0 }) => rest - senders, LIMITS.connections);
  return Math.floor(left / flows.filter(sharesConnections).length);
}

export function startTraffic(
  scenario: Scenario,
  clock: Clock,
  seed: number,
  hostsOf: (spec: FlowSpec, index: number) => Hosts,
): Source[] {
  const mostConnections = connectionsEach(scenario.flows);
  return scenario.flows.map((spec, index) => {
    const random = seededRandom(seed, `flow ${index}`);
    // Flows that start in step can stay in step, and repeats would then all tell the same story.
    const offsetUs = index === 0 ? 0 : random() * baseRttAt(scenario, spec, 0);
    const source = new Source(hostsOf(spec, index), {
      spec,
      mostConnections: sharesConnections(spec) ? mostConnections : Infinity,
      clock,
      random,
      // A stream of its own, so that a spread of RTTs leaves the times and sizes as they were.
      spread: spec.rtts_us && seededRandom(seed, `flow ${index} RTTs`),
    });
    source.at(spec.start_us + offsetUs, () => PATTERNS[spec.type](source));
    if (spec.type !== 'server' && spec.stop_us < scenario.duration_us) {
      source.at(spec.stop_us, () => source[Symbol.dispose]());
    }
    return source;
  });
}
