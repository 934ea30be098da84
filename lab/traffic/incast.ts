/** One receiver asks many senders at once, and asks again when the last of them has answered. */
import { required } from '../../loader/base/index.js';
import { dealt } from '../scenario/rtt-spread.js';
import type { Source } from './source.js';

export function incast(source: Source): void {
  const { spec, clock } = source.options;
  const bytes = required(spec.size_bytes, 'size');
  source.hosts.answer();
  const senders = dealt(source.ways, required(spec.senders, 'senders')).map((way) => ({
    client: source.hosts.call(way.index),
    rttUs: way.rttUs,
  }));

  const ask = (round: number): void => {
    const startUs = clock.now();
    let waiting = senders.length;
    for (const { client, rttUs } of senders) {
      const finish = source.begin(bytes, { startUs, round, rttUs });
      client.ask(bytes, () => {
        finish();
        if (--waiting === 0) source.afterGap(() => ask(round + 1));
      });
    }
  };
  ask(1);
}
