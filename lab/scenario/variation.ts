/** Turns a link's variation into the changes of one seed. */
import { seededRandom } from '../base/random.js';
import { settingAt, stepsOf, type Link, type LinkChange } from './link.js';
import type { Scenario } from './scenario.js';

function drawChanges(link: Link, index: number, durationUs: number, seed: number): Link {
  if (!link.variation) return link;
  const { period_us: periodUs, rate, rtt } = link.variation;
  const periods = Array.from({ length: Math.ceil(durationUs / periodUs) }, (_, i) => i);
  const varied = (key: 'rate_bps' | 'rtt_us', spread: number): LinkChange[] => {
    const random = seededRandom(seed, `${key} ${index}`);
    // The link begins as it was set.
    const factors = periods.map((i) => (i === 0 ? 1 : 1 + spread * (2 * random() - 1)));
    const times = [
      ...(spread > 0 ? periods.slice(1).map((i) => i * periodUs) : []),
      ...stepsOf(link, key).map(([at]) => at),
    ];
    return [...new Set(times)].map((at) => ({
      at_us: at,
      [key]: Math.round(settingAt(link, key, at) * (factors[Math.floor(at / periodUs)] ?? 1)),
    }));
  };
  const changes = [
    ...varied('rate_bps', rate),
    ...(link.rtt_steps ? [] : varied('rtt_us', rtt)),
    ...stepsOf(link, 'loss').map(([at_us, loss]) => ({ at_us, loss })),
  ];
  return { ...link, changes: changes.sort((a, b) => a.at_us - b.at_us) };
}

export function withVariation(scenario: Scenario, seed: number): Scenario {
  const links = scenario.links.map((link, i) => drawChanges(link, i, scenario.duration_us, seed));
  return { ...scenario, links };
}
