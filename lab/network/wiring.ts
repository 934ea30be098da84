/** Builds the topology of topology.ts from namespaces, devices and qdiscs. */
import { Cleanup, required } from '../../loader/base/index.js';
import type { Descriptor } from '../../loader/native/index.js';
import { Netns } from '../../loader/system/index.js';
import { baseRttAt, linksOf, type Link, type Scenario } from '../scenario/scenario.js';
import { pathsOf, routerCommands, senderCommands, type Path } from '../scenario/topology.js';
import { batch, hasQdisc } from './iproute.js';
import { FIRST_IFINDEX } from './link-programs.js';
import { forwardTbf, netemOptions, queueOptions, tbfOptions } from './qdiscs.js';
import type { RelayStage } from './relay.js';
import { configureNamespace, tcpSysctls } from './sysctls.js';
import { createTun } from './tun.js';

/** With one address at both ends and no ARP, a route needs no gateway. One segment a packet. */
const VETH = 'address 02:00:00:00:00:01 gso_max_segs 1';

/** Packets that may wait for the relay. Some kernels refuse more than 32,767. */
const TUN_QUEUE = 32_000;

type Phase = 'create' | 'route' | 'queue';

export class Wiring implements Disposable {
  readonly senders: Netns;
  readonly paths: Map<string, Path>;
  readonly relayStages: RelayStage[] = [];
  /** For each path that the relay delays, its stage. The others use netem. */
  readonly delayStages = new Map<Path, number>();
  readonly #routers: Netns[];
  readonly #commands = new Map<Netns, Record<Phase, string[]>>();
  readonly #cleanup: Cleanup;

  constructor(
    readonly scenario: Scenario,
    readonly seed: number,
    /** How late the host's timers may be; see tbfOptions(). */
    readonly slackUs: number,
  ) {
    using cleanup = new Cleanup();
    const sysctls = tcpSysctls(scenario);
    const create = (label: string): Netns => {
      const netns = cleanup.use(Netns.create(label));
      configureNamespace(netns, sysctls);
      this.#commands.set(netns, { create: [], route: ['link set lo up'], queue: [] });
      return netns;
    };
    this.senders = create('the senders');
    this.#routers = Array.from({ length: scenario.links.length + 1 }, () => create('a router'));
    this.paths = pathsOf(scenario);

    const netem = hasQdisc(this.senders, 'netem');
    scenario.links.forEach((link, index) => this.#addLink(link, index, cleanup));
    for (const path of this.paths.values()) this.#addPath(path, netem, cleanup);
    this.#apply();
    this.#cleanup = cleanup.move();
  }

  router(index: number | undefined): Netns {
    return required(this.#routers[index ?? -1], 'router');
  }

  /** The netem of a path, with the delay that it has at `timeUs`. */
  netemAt(path: Path, timeUs: number): string {
    const links = linksOf(this.scenario, path.flow);
    const jitterUs = this.#jitterUs(path);
    const varies =
      jitterUs > 0 || links.some((link) => link.changes.some((each) => each.rtt_us !== undefined));
    const delayUs = baseRttAt(this.scenario, path.flow, timeUs);
    return `dev ${path.device} root ${netemOptions(delayUs, jitterUs, varies)}`;
  }

  #jitterUs(path: Path): number {
    return linksOf(this.scenario, path.flow).reduce((sum, link) => sum + link.jitter_us, 0);
  }

  #add(netns: Netns, phase: Phase, ...commands: string[]): void {
    this.#commands.get(netns)?.[phase].push(...commands);
  }

  #addVeth(near: Netns, name: string, far: Netns, peer: string, index = ''): void {
    const command = `link add ${name} ${index} ${VETH} type veth peer ${peer} ${VETH} netns ${far.path}`;
    this.#add(near, 'create', command);
    this.#add(near, 'route', `link set ${name} arp off up`);
    this.#add(far, 'route', `link set ${peer} arp off up`);
  }

  #addTun(netns: Netns, name: string, cleanup: Cleanup, ifindex?: number): Descriptor {
    this.#add(netns, 'route', `link set ${name} txqueuelen ${TUN_QUEUE} up`);
    this.#add(netns, 'queue', `qdisc replace dev ${name} root noqueue`);
    return cleanup.use(createTun(netns, name, ifindex));
  }

  #addLink(link: Link, index: number, cleanup: Cleanup): void {
    const [near, far] = [this.router(index), this.router(index + 1)];
    const ifindex = FIRST_IFINDEX + index;
    if (link.trace_ms) {
      this.#addVeth(near, 'back', far, 'rev');
      this.relayStages.push({
        from: this.#addTun(near, 'fwd', cleanup, ifindex),
        to: this.#addTun(far, 'wire', cleanup),
        config: {
          link: index,
          traceMs: link.trace_ms,
          limitBytes: link.buffer_bytes,
          limitPackets: link.buffer_packets,
        },
      });
    } else {
      this.#addVeth(near, 'fwd', far, 'rev', `index ${ifindex}`);
      this.#add(
        near,
        'queue',
        `qdisc add dev fwd root handle 1: ${forwardTbf(link, link.rate_bps, this.slackUs)}`,
        `qdisc add dev fwd parent 1:1 handle 2: ${queueOptions(link)}`,
      );
    }
    const reverse = tbfOptions(link.reverse_rate_bps, link.reverse_buffer_bytes, this.slackUs);
    this.#add(far, 'queue', `qdisc add dev rev root ${reverse}`);
  }

  #addPath(path: Path, netem: boolean, cleanup: Cleanup): void {
    const first = this.router(path.routers[0]);
    const ackDevice = netem ? path.device : `delay${path.index}`;
    this.#addVeth(this.senders, path.device, first, path.device);
    if (netem) {
      this.#add(first, 'queue', `qdisc add ${this.netemAt(path, 0)}`);
    } else {
      this.delayStages.set(path, this.relayStages.length);
      this.relayStages.push({
        from: this.#addTun(first, ackDevice, cleanup),
        to: this.#addTun(this.senders, ackDevice, cleanup),
        config: {
          delayUs: baseRttAt(this.scenario, path.flow, 0),
          jitterUs: this.#jitterUs(path),
          seed: this.seed + path.index,
        },
      });
    }
    this.#add(this.senders, 'route', ...senderCommands(path));
    for (const [router, commands] of routerCommands(path, ackDevice)) {
      this.#add(this.router(router), 'route', ...commands);
    }
  }

  #apply(): void {
    for (const [netns, { create }] of this.#commands) batch(netns, 'ip', create);
    for (const [netns, { route }] of this.#commands) batch(netns, 'ip', route);
    for (const [netns, { queue }] of this.#commands) batch(netns, 'tc', queue);
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
