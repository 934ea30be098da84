/** A web server, whose clients ask at random times and do not wait for one another. */
import { required } from '../../loader/base/index.js';
import { exponential, type Random } from '../base/random.js';
import type { Requests, SizeCdf } from '../scenario/scenario.js';
import { sizeAt } from '../scenario/size-cdf.js';
import type { Client } from './hosts.js';
import type { Arrival, Source } from './source.js';

/** Poisson arrivals. With no `cdf`, sizes are even on a log scale: each tenfold range has as many. */
export function requestArrivals(
  random: Random,
  { per_second, min_bytes, max_bytes }: Requests,
  cdf?: SizeCdf,
): () => Arrival {
  return () => ({
    gapUs: exponential(random, 1e6 / per_second),
    bytes: cdf
      ? sizeAt(cdf, random())
      : Math.round(min_bytes * (max_bytes / min_bytes) ** random()),
  });
}

export function server(source: Source): void {
  const { spec, random } = source.options;
  const requests = required(spec.requests, 'requests');
  source.hosts.answer();

  /** The one that was used last is used next, as in the pools of most clients. */
  const idle: Client[] = [];
  source.onArrivals(requestArrivals(random, requests, spec.size_cdf), (bytes) => {
    const way = source.drawWay();
    const finish = source.begin(bytes, { rttUs: way.rttUs });
    const client = idle.pop() ?? (source.hasRoom ? source.hosts.call(way.index) : undefined);
    if (!client) source.refused++;
    client?.ask(bytes, () => {
      finish();
      if (requests.connections === 'kept') idle.push(client);
      else client.close();
    });
  });
}
