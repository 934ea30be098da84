/** A scenario's network while it runs: its two ends, and the relay between them. */
import { Cleanup, required } from '../../loader/base/index.js';
import type { Netns } from '../../loader/system/index.js';
import type { Timeline } from '../base/timeline.js';
import { packetBytes, rangeOf } from '../scenario/link.js';
import { pathMtu, type FlowSpec, type Scenario } from '../scenario/scenario.js';
import { pathKey, receiverOf } from '../scenario/topology.js';
import { hopsOf, JOIN_US } from './hops.js';
import type { LinkSample } from './link-sample.js';
import { Relay } from './relay.js';
import { encodeNetwork } from './settings.js';
import { Wiring } from './wiring.js';

/** Timers cost too much to set one for each packet of a fast link. */
const LEAST_SLEEP_US = 50;
/** A guest can afford that until packets are this close. */
const GUEST_PACKET_US = 25;

function isFast({ links }: Scenario): boolean {
  return links.some(
    (link) => (packetBytes(link) * 8e6) / rangeOf(link, 'rate_bps')[1] < GUEST_PACKET_US,
  );
}

/** Where a flow's two ends are. */
export interface Route {
  from: Netns;
  to: Netns;
  /** The receiver's, and the sender's. */
  address: string;
  sender: string;
  mtu: number;
}

export class Network implements Disposable {
  readonly #wiring: Wiring;
  readonly #relay: Relay;
  readonly #cleanup: Cleanup;

  constructor(
    readonly scenario: Scenario,
    seed: number,
    readonly senders: Netns,
    time: 'virtual' | 'real',
  ) {
    using cleanup = new Cleanup();
    this.#wiring = cleanup.use(new Wiring(scenario, senders));
    const { hops, routes } = hopsOf(scenario, seed);
    this.#relay = cleanup.use(
      new Relay({
        network: encodeNetwork(hops, routes),
        devices: this.#wiring.devices,
        joinUs: scenario.ack_every_packet ? 0 : JOIN_US,
        leastSleepUs: time === 'real' || isFast(scenario) ? LEAST_SLEEP_US : 0,
      }),
    );
    this.#cleanup = cleanup.move();
  }

  /** The share of packets that left late. */
  get lateShare(): number {
    return this.#relay.lateShare;
  }

  async ready(): Promise<void> {
    await this.#relay.ready;
  }

  route(flow: FlowSpec): Route {
    const path = required(this.#wiring.paths.get(pathKey(flow)), 'path');
    return {
      from: this.senders,
      to: this.#wiring.receivers,
      address: receiverOf(path, flow),
      sender: path.sender,
      mtu: pathMtu(this.scenario, flow),
    };
  }

  /** No packet crosses before this. */
  start(timeline: Timeline): void {
    this.#relay.onFailure = timeline.fail;
    this.#relay.start(timeline.startUs);
  }

  /** From now on, whatever the scenario says. */
  setLoss(link: number, loss: number): void {
    this.#relay.setLoss(link, loss);
  }

  /** Hands over up to `limit` readings of the links, timed from the start, and returns how many. */
  drain(take: (link: number, sample: LinkSample) => void, limit = Infinity): number {
    return this.#relay.drain(take, limit);
  }

  /** Adds a reading of each link as it is now, for the last drain. */
  finish(): Promise<void> {
    return this.#relay.finish();
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
