/** Builds the topology of topology.ts from namespaces, devices and qdiscs. */
import { Cleanup, required } from '../../loader/base/index.js';
import type { Descriptor } from '../../loader/native/index.js';
import { Netns } from '../../loader/system/index.js';
import { hasOpportunities, type Link } from '../scenario/link.js';
import type { Scenario } from '../scenario/scenario.js';
import {
  pathsOf,
  receiverCommands,
  routerCommands,
  senderCommands,
  type Path,
} from '../scenario/topology.js';
import type { DelayConfig } from './delay-stage.js';
import { forwardDelay, returnDelay, suitsNetem } from './delays.js';
import { batch, hasQdisc } from './iproute.js';
import { FIRST_IFINDEX, WAY_BACK } from './link-programs.js';
import { coalesceOnReceive, segmentOnTransmit } from './offloads.js';
import { forwardTbf, netemOptions, queueOptions, tbfOptions } from './qdiscs.js';
import type { RelayLine } from './relay.js';
import { configureNamespace, tcpSysctls } from './sysctls.js';
import { createTun, type TunKind } from './tun.js';

/** With one address on every device and no ARP, a route needs no gateway. */
const ADDRESS = 'address 02:00:00:00:00:01';
const NO_OFFLOADS = 'gso_max_segs 1';

/** Packets that may wait for the relay. Some kernels refuse more than 32,767. */
const TUN_QUEUE = 32_000;

type Phase = 'create' | 'route' | 'queue';

/** One end of a veth. */
type End = [netns: Netns, name: string, ifindex?: number];

export class Wiring implements Disposable {
  readonly paths: Map<string, Path>;
  readonly relayLines: RelayLine[] = [];
  /** The paths whose delay is netem's, on their device in their first router. */
  readonly netemDelays = new Map<Path, DelayConfig>();
  readonly #routers: Netns[];
  /** Only with offloads, which take a device that no other traffic crosses. */
  readonly #receivers: Netns | undefined;
  readonly #commands = new Map<Netns, Record<Phase, string[]>>();
  readonly #cleanup: Cleanup;

  constructor(
    readonly scenario: Scenario,
    readonly senders: Netns,
    /** How late the host's timers may be; see tbfOptions(). */
    readonly slackUs: number,
  ) {
    using cleanup = new Cleanup();
    const sysctls = tcpSysctls(scenario);
    const adopt = (netns: Netns): Netns => {
      configureNamespace(netns, sysctls);
      this.#commands.set(netns, { create: [], route: ['link set lo up'], queue: [] });
      return netns;
    };
    const create = (label: string): Netns => adopt(cleanup.use(Netns.create(label)));
    adopt(senders);
    this.#routers = Array.from({ length: scenario.links.length + 1 }, () => create('a router'));
    this.#receivers = scenario.offloads && create('the receivers');
    this.paths = pathsOf(scenario);

    const netem = hasQdisc(senders, 'netem');
    scenario.links.forEach((link, index) => this.#addLink(link, index, cleanup));
    for (const path of this.paths.values()) this.#addPath(path, netem, cleanup);
    this.#apply();
    this.#cleanup = cleanup.move();
  }

  router(index: number | undefined): Netns {
    return required(this.#routers[index ?? -1], 'router');
  }

  receiverOf(path: Path): Netns {
    return this.#receivers ?? this.router(path.routers.at(-1));
  }

  #add(netns: Netns, phase: Phase, ...commands: string[]): void {
    this.#commands.get(netns)?.[phase].push(...commands);
  }

  #addVeth(near: End, far: End, options = NO_OFFLOADS): void {
    const describe = ([, name, ifindex]: End): string =>
      `${name} ${ifindex === undefined ? '' : `index ${ifindex}`} ${ADDRESS} ${options}`;
    const command = `link add ${describe(near)} type veth peer ${describe(far)} netns ${far[0].path}`;
    this.#add(near[0], 'create', command);
    for (const [netns, name] of [near, far])
      this.#add(netns, 'route', `link set ${name} arp off up`);
  }

  #addTun([netns, name, ifindex]: End, kind: TunKind, cleanup: Cleanup): Descriptor {
    const ethernet = kind === 'tap' ? `${ADDRESS} arp off` : '';
    this.#add(netns, 'route', `link set ${name} ${ethernet} txqueuelen ${TUN_QUEUE} up`);
    this.#add(netns, 'queue', `qdisc replace dev ${name} root noqueue`);
    return cleanup.use(createTun(netns, name, kind, ifindex));
  }

  #addLink(link: Link, index: number, cleanup: Cleanup): void {
    const [near, far] = [this.router(index), this.router(index + 1)];
    const fwd: End = [near, 'fwd', FIRST_IFINDEX + index];
    const rev: End = [far, 'rev', FIRST_IFINDEX + WAY_BACK + index];
    const durationUs = this.scenario.duration_us;
    const queue = hasOpportunities(link) ? { index, link, durationUs } : undefined;
    const delay = forwardDelay(link, index);
    if (queue ?? delay) {
      // A trace counts packets without their Ethernet header.
      const kind = link.trace === undefined ? 'tap' : 'tun';
      const [from, to] = [
        this.#addTun(fwd, kind, cleanup),
        this.#addTun([far, 'wire'], kind, cleanup),
      ];
      this.relayLines.push({ from, to, queue, delay });
      this.#addVeth([near, 'back', FIRST_IFINDEX - 1], rev);
    } else {
      this.#addVeth(fwd, rev);
    }
    if (!queue) {
      this.#add(
        near,
        'queue',
        `qdisc replace dev fwd root handle 1: ${forwardTbf(link, link.rate_bps, this.slackUs)}`,
        `qdisc add dev fwd parent 1:1 handle 2: ${queueOptions(link)}`,
      );
    }
    const reverse = tbfOptions(link.reverse_rate_bps, link.reverse_buffer_bytes, this.slackUs);
    this.#add(far, 'queue', `qdisc add dev rev root ${reverse}`);
  }

  #addPath(path: Path, hasNetem: boolean, cleanup: Cleanup): void {
    const { senders, scenario } = this;
    const first = this.router(path.routers[0]);
    const delay = returnDelay(scenario, path);
    const netem = hasNetem && suitsNetem(scenario, path);
    const ackDevice = netem ? path.device : `delay${path.index}`;
    this.#addVeth(
      [senders, path.device],
      [first, path.device],
      scenario.offloads ? '' : NO_OFFLOADS,
    );
    if (netem) {
      this.netemDelays.set(path, delay);
      this.#add(
        first,
        'queue',
        `qdisc add dev ${ackDevice} root ${netemOptions(delay, delay.delayUs)}`,
      );
    } else {
      this.relayLines.push({
        from: this.#addTun([first, ackDevice], 'tun', cleanup),
        to: this.#addTun([senders, ackDevice], 'tun', cleanup),
        delay,
      });
    }
    this.#add(senders, 'route', ...senderCommands(path));
    const exit = this.#receivers && exitDevice(path);
    if (exit) {
      this.#addVeth([this.router(path.routers.at(-1)), exit], [this.receiverOf(path), exit], '');
      this.#add(this.receiverOf(path), 'route', ...receiverCommands(path, exit));
    }
    for (const [router, commands] of routerCommands(path, ackDevice, exit)) {
      this.#add(this.router(router), 'route', ...commands);
    }
  }

  #apply(): void {
    for (const [netns, { create }] of this.#commands) batch(netns, 'ip', create);
    for (const [netns, { route }] of this.#commands) batch(netns, 'ip', route);
    for (const [netns, { queue }] of this.#commands) batch(netns, 'tc', queue);
    for (const path of this.#receivers ? this.paths.values() : []) {
      segmentOnTransmit(this.senders, path.device);
      segmentOnTransmit(this.router(path.routers.at(-1)), exitDevice(path));
      coalesceOnReceive(this.receiverOf(path), exitDevice(path));
    }
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}

function exitDevice(path: Path): string {
  return `exit${path.index}`;
}
