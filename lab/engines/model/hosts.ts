/** A flow's two hosts in the model. */
import { required } from '../../../loader/base/index.js';
import { packetBytes } from '../../scenario/link.js';
import { isTraced, onEachPath, pathMtu } from '../../scenario/scenario.js';
import type { FlowSpec, Scenario } from '../../scenario/scenario.js';
import { pathKey, receiverOf, type Path } from '../../scenario/topology.js';
import { REQUEST_BYTES, UDP_HEADER_BYTES, type Client, type Hosts } from '../../traffic/hosts.js';
import { FIRST_PORT } from '../../traffic/source.js';
import type { ModelAlgorithms } from './algorithms.js';
import type { Connections, End, EndSettings } from './connections.js';

export interface ModelNetwork {
  scenario: Scenario;
  paths: ReadonlyMap<string, Path>;
  connections: Connections;
  algorithms: ModelAlgorithms;
}

type Side = 'sender' | 'receiver';

const addressBytes = (text: string): Uint8Array => Uint8Array.from(text.split('.'), Number);

export class ModelHosts implements Hosts {
  readonly #paths: Path[];
  readonly #mtu: number;
  /** By way. */
  readonly #openers = new Map<number, () => [End, End]>();
  readonly #ends = new Set<End>();
  #receiving: EndSettings['members'] = {};
  #stream: number | undefined;

  constructor(
    readonly network: ModelNetwork,
    readonly spec: FlowSpec,
    readonly index: number,
  ) {
    this.#paths = onEachPath(spec).map((each) =>
      required(network.paths.get(pathKey(each)), 'path'),
    );
    this.#mtu = pathMtu(network.scenario, spec);
  }

  get receivedBytes(): number {
    return this.network.connections.core.calls.received(this.index);
  }

  get connections(): number {
    return this.#ends.size;
  }

  #settings(side: Side, path: Path): EndSettings {
    const { spec, network } = this;
    const algorithm = network.algorithms.get(required(spec.algorithm, 'algorithm'));
    if (side === 'receiver')
      return {
        algorithm: algorithm.needsEcn ? algorithm : network.algorithms.get({ kernel: 'reno' }),
        members: {
          ...{ route: 2 * path.index + 1, address: addressBytes(receiverOf(path, spec)) },
          ...this.#receiving,
        },
      };
    return {
      algorithm,
      members: {
        ...{ route: 2 * path.index, address: addressBytes(path.sender) },
        ...{ is_sender: 1, traced: Number(isTraced(spec)) },
        send_buffer_bytes: spec.send_buffer_bytes ?? 0,
        max_pacing_rate: Math.round((spec.max_rate_bps ?? 0) / 8),
      },
    };
  }

  /** A flow's connections are all opened by the same side. */
  #connect(way: number, from: Side): Record<Side, End> {
    const path = required(this.#paths[way], 'way');
    const to = from === 'sender' ? 'receiver' : 'sender';
    const open =
      this.#openers.get(way) ??
      this.network.connections.prepare(
        { flow: this.index, mtu: this.#mtu, 'listener.port': FIRST_PORT + this.index },
        { caller: this.#settings(from, path), listener: this.#settings(to, path) },
      );
    this.#openers.set(way, open);
    const [caller, listener] = open();
    this.#ends.add(caller);
    caller.on.gone = () => this.#ends.delete(caller);
    return from === 'sender'
      ? { sender: caller, receiver: listener }
      : { sender: listener, receiver: caller };
  }

  #clientOf({ sender, receiver }: Record<Side, End>, requestBytes: number): Client {
    return {
      ask(bytes, done) {
        sender.await(requestBytes, () => sender.write(bytes));
        receiver.await(bytes, done);
        receiver.write(requestBytes);
      },
      close: () => receiver.write(0, true),
    };
  }

  takeBulk(): void {
    this.#receiving = { reads_seldom: Number(this.network.scenario.socket_buffers !== 'stock') };
  }

  takeWithin(windowBytes: number): void {
    this.#receiving = { window_bytes: windowBytes };
  }

  push(way: number, bytes: number, done: () => void): void {
    const { sender } = this.#connect(way, 'sender');
    sender.on.end_of_data = done;
    sender.write(bytes, true);
  }

  offer(way: number, _bytes: number, accept: (client: Client) => void): void {
    const ends = this.#connect(way, 'sender');
    ends.receiver.on.established = () => accept(this.#clientOf(ends, 1));
  }

  answer(): void {
    // A connection of the model is made with its listener.
  }

  call(way: number): Client {
    return this.#clientOf(this.#connect(way, 'receiver'), REQUEST_BYTES);
  }

  stream(rateBps: number): void {
    const [mtu, route] = [this.#mtu, 2 * required(this.#paths[0], 'way').index];
    const gapUs = (packetBytes({ mtu }) * 8e6) / rateBps;
    const { calls } = this.network.connections.core;
    this.#stream = calls.start_stream(this.index, route, mtu, mtu - UDP_HEADER_BYTES, gapUs);
  }

  [Symbol.dispose](): void {
    for (const end of this.#ends) end.reset();
    if (this.#stream) this.network.connections.core.calls.stop_stream(this.#stream);
  }
}
