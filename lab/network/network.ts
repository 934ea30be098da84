/** A scenario's network while it runs: its timed changes, and the readings of its links. */
import { Cleanup, required } from '../../loader/base/index.js';
import type { Netns } from '../../loader/system/index.js';
import type { Timeline } from '../base/timeline.js';
import {
  baseRttAt,
  linksOf,
  type FlowSpec,
  type Link,
  type LinkChange,
  type Scenario,
} from '../scenario/scenario.js';
import { pathKey, type Path } from '../scenario/topology.js';
import { TcSession } from './iproute.js';
import { LinkPrograms } from './link-programs.js';
import type { LinkSample } from './link-sample.js';
import { forwardTbf } from './qdiscs.js';
import { Relay, type RelayReport } from './relay.js';
import { Wiring } from './wiring.js';

/** Where a flow's two ends are. */
export interface Route {
  from: Netns;
  to: Netns;
  address: string;
}

export class Network implements Disposable {
  readonly #wiring: Wiring;
  readonly #programs: LinkPrograms;
  readonly #relay: Relay | undefined;
  readonly #sessions = new Map<Netns, TcSession>();
  readonly #cleanup: Cleanup;
  #report: RelayReport = { packets: 0, late: 0, samples: [] };
  #timeline: Timeline | undefined;

  constructor(
    readonly scenario: Scenario,
    seed: number,
    slackUs: number,
  ) {
    using cleanup = new Cleanup();
    const wiring = (this.#wiring = cleanup.use(new Wiring(scenario, seed, slackUs)));
    const fail = (error: Error): void => this.#timeline?.fail(error);
    this.#programs = cleanup.use(new LinkPrograms(seed));
    scenario.links.forEach((link, index) => {
      this.setLoss(index, link.loss);
      this.#programs.attach(index, wiring.router(index));
    });
    if (wiring.relayStages.length > 0) {
      this.#relay = cleanup.use(
        new Relay(wiring.relayStages, (report) => this.#take(report), fail),
      );
    }
    if (scenario.links.some((link) => link.changes.length > 0)) {
      for (let index = 0; index <= scenario.links.length; index++) {
        const router = wiring.router(index);
        this.#sessions.set(router, cleanup.use(new TcSession(router, fail)));
      }
    }
    this.#cleanup = cleanup.move();
  }

  get senders(): Netns {
    return this.#wiring.senders;
  }

  /** The share of the relay's packets that left late. */
  get lateShare(): number {
    return this.#report.late / Math.max(this.#report.packets, 1);
  }

  async ready(): Promise<void> {
    await this.#relay?.ready;
  }

  route(flow: FlowSpec): Route {
    const path = required(this.#wiring.paths.get(pathKey(flow)), 'path');
    return {
      from: this.senders,
      to: this.#wiring.router(path.routers.at(-1)),
      address: flow.type === 'web' ? path.backgroundReceiver : path.receiver,
    };
  }

  start(timeline: Timeline): void {
    this.#timeline = timeline;
    this.#relay?.send({ startUs: timeline.startUs });
    this.scenario.links.forEach((link, index) => {
      for (const change of link.changes) {
        timeline.at(change.at_us, () => this.#change(link, index, change));
      }
    });
  }

  setLoss(index: number, loss: number): void {
    const link = required(this.scenario.links[index], 'link');
    this.#programs.setLoss(index, this.#wiring.router(index), link, loss);
  }

  /** Hands over the readings since the last call, with times on the monotonic clock. */
  drain(take: (link: number, sample: LinkSample) => void): void {
    this.#programs.drain(take);
    for (const [link, sample] of this.#report.samples.splice(0)) take(link, sample);
  }

  #take(report: RelayReport): void {
    // The relay sees only what random loss has left.
    for (const [link, sample] of report.samples) {
      sample.lost_bytes = this.#programs.lostBytes(link);
      sample.arrived_bytes += sample.lost_bytes;
    }
    this.#report = { ...report, samples: [...this.#report.samples, ...report.samples] };
  }

  #change(link: Link, index: number, { at_us, rate_bps, rtt_us, loss }: LinkChange): void {
    const router = this.#wiring.router(index);
    if (loss !== undefined) this.setLoss(index, loss);
    if (rate_bps !== undefined) {
      const tbf = forwardTbf(link, rate_bps, this.#wiring.slackUs);
      this.#sessions.get(router)?.send(`qdisc change dev fwd root handle 1: ${tbf}`);
    }
    for (const path of rtt_us === undefined ? [] : this.#wiring.paths.values()) {
      if (linksOf(this.scenario, path.flow).includes(link)) this.#changeDelay(path, at_us);
    }
  }

  #changeDelay(path: Path, timeUs: number): void {
    const stage = this.#wiring.delayStages.get(path);
    if (stage === undefined) {
      const session = this.#sessions.get(this.#wiring.router(path.routers[0]));
      session?.send(`qdisc change ${this.#wiring.netemAt(path, timeUs)}`);
    } else {
      this.#relay?.send({ stage, delayUs: baseRttAt(this.scenario, path.flow, timeUs) });
    }
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
