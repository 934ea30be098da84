/** The kinds of traffic. Each function starts one at the clock's present. */
import { required } from '../../loader/base/index.js';
import type { FlowSpec } from '../scenario/scenario.js';
import { incast } from './incast.js';
import { server } from './server.js';
import type { Source } from './source.js';
import { webArrivals } from './web.js';

/** The window of the thesis's web flows (Ha 4.4). */
const WEB_WINDOW_BYTES = 65536;

function bulk(source: Source): void {
  source.hosts.takeBulk();
  source.transfer(source.options.spec.size_bytes ?? Infinity);
}

/** The receiver asks, waits for the whole response, pauses, and asks again. */
function request(source: Source): void {
  const { spec } = source.options;
  const bytes = required(spec.size_bytes, 'size');
  source.hosts.offer(source.drawWay().index, bytes, (client) => {
    const ask = (): void => {
      const finish = source.begin(bytes);
      client.ask(bytes, () => {
        finish();
        source.afterGap(ask);
      });
    };
    ask();
  });
}

function udp({ hosts, options }: Source): void {
  hosts.stream(required(options.spec.rate_bps, 'rate'));
}

function web(source: Source): void {
  const { spec, random } = source.options;
  source.hosts.takeWithin(WEB_WINDOW_BYTES);
  const next = webArrivals(random, required(spec.rate_bps, 'rate'), spec.size_cdf ?? spec.traffic);
  source.onArrivals(next, (bytes) => source.transfer(bytes));
}

export const PATTERNS: Record<FlowSpec['type'], (source: Source) => void> = {
  bulk,
  request,
  udp,
  web,
  server,
  incast,
};
