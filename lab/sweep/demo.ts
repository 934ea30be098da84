/** The demo's scenario: each algorithm on a link of its own, of the kind that it was made for. */
import { Document } from '../scenario/document.js';
import { makePlan, type Plan } from './plan.js';

const CASES = [
  { cc: 'cubic', link: { rate: '20mbit', rtt: '40ms', buffer: '1bdp' } },
  { cc: 'hystart', link: { rate: '10mbit', rtt: '40ms', buffer: '1bdp' } },
  { cc: 'blast', link: { rate: '20mbit', rtt: '100ms', buffer: '1bdp', loss: '1%' } },
  { cc: 'siad', link: { rate: '10mbit', rtt: '100ms', buffer: '0.2bdp' } },
  { cc: 'bbr3', link: { rate: '10mbit', rtt: '60ms', buffer: '4bdp' } },
];

export function demoPlan(duration: string): Plan {
  const document = Document.fromTable({
    trace_points: 0,
    link: CASES.map(({ link }) => link),
    flow: CASES.map(({ cc }, i) => ({ cc, links: [i + 1] })),
  });
  return makePlan(document.with('duration', duration, { place: '--duration', isFlag: true }));
}
