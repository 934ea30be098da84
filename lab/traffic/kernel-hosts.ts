/** A flow's two hosts on a real kernel: namespaces, with sockets of this process. */
import type { Server, Socket } from 'node:net';
import { needsEcn } from '../../loader/algorithm/index.js';
import { Cleanup, required } from '../../loader/base/index.js';
import { descriptorOf, quietCall } from '../../loader/native/index.js';
import type { Timeline } from '../base/timeline.js';
import type { Network, Route } from '../network/network.js';
import { packetBytes } from '../scenario/link.js';
import { isAsked, onEachPath, type FlowSpec } from '../scenario/scenario.js';
import { REQUEST_BYTES, UDP_HEADER_BYTES, type Client, type Hosts } from './hosts.js';
import { KernelClient } from './kernel-client.js';
import {
  bindAddress,
  bindTo,
  connectTo,
  dial,
  listen,
  openSocket,
  Option,
  selectAlgorithm,
  setOption,
  type Endpoint,
} from './sockets.js';
import { FIRST_PORT } from './source.js';

const ZEROES = Buffer.alloc(1 << 18);
/** The kernel lowers this to half the receive buffer. */
const MOST_LOW_WATER = 0x7fffffff;
const DRAIN_US = 100_000;
const MSG_TRUNC = 0x20;

const send = quietCall('long send(int, void *, size_t, int)');
const receive = quietCall('long recv(int, void *, size_t, int)');

/** One of a flow's paths, and where on it the flow listens. */
interface Way {
  route: Route;
  endpoint: Endpoint;
}

/** Sends `bytes`, which may be Infinity, as fast as TCP takes them. */
function write(socket: Socket, bytes: number, done?: () => void): void {
  if (bytes === 0) return done?.();
  const length = Math.min(bytes, ZEROES.length);
  socket.write(ZEROES.subarray(0, length), (error) => {
    if (!error && !socket.destroyed) write(socket, bytes - length, done);
  });
}

class KernelHosts implements Hosts {
  receivedBytes = 0;
  connections = 0;
  readonly #cleanup = new Cleanup();
  readonly #sockets = new Set<Socket>();
  #stopped = false;

  constructor(
    readonly spec: FlowSpec,
    readonly ways: Way[],
    /** The kernel name of its algorithm. */
    readonly cc: string,
    /** Its sockets have the kernel's own limits, and tune their buffers as they go. */
    readonly stockBuffers: boolean,
    readonly timeline: Timeline,
  ) {}

  /**
   * Linux withholds ACKs from a reader that has fallen behind, so a pause of the garbage collector
   * would become a burst on the link. It does not while less than the low-water mark is waiting.
   * So that mark is out of reach, and what has arrived is discarded now and then, without a copy.
   */
  takeBulk(): void {
    // A receive buffer grows by how fast it is read, and a low-water mark would enlarge it at once.
    if (this.stockBuffers) return this.#listen((socket) => socket.resume());
    const drain = (socket: Socket): void => {
      if (socket.destroyed) return;
      receive(descriptorOf(socket), null, MOST_LOW_WATER, MSG_TRUNC);
      this.#at(this.timeline.now() + DRAIN_US, () => drain(socket));
    };
    this.#listen(
      (socket) => drain(socket.resume()),
      (fd) => setOption(fd, Option.receiveLowWater, MOST_LOW_WATER),
    );
  }

  takeWithin(windowBytes: number): void {
    this.#listen(
      (socket) => socket.on('data', (data) => (this.receivedBytes += data.length)),
      (fd) => setOption(fd, Option.windowClamp, windowBytes),
    );
  }

  push(way: number, bytes: number, done: () => void): void {
    const socket = this.#dial(way);
    socket.on('end', done).resume();
    write(socket, bytes, () => socket.end());
  }

  /** A request is one byte. */
  offer(way: number, bytes: number, accept: (client: Client) => void): void {
    this.#listen((socket) => {
      let missing = 0;
      let done: () => void;
      socket.on('data', (data) => {
        if ((missing -= data.length) <= 0) done();
      });
      accept({
        ask(...asked) {
          [missing, done] = asked;
          socket.write('?');
        },
        close: () => socket.end(),
      });
    });
    const sender = this.#dial(way);
    sender.on('data', () => write(sender, bytes));
  }

  answer(): void {
    for (const { route, endpoint } of this.ways) {
      const server = listen(route.from, endpoint, (fd) => {
        selectAlgorithm(fd, this.cc);
        this.#limitSender(fd);
      });
      this.#accept(server, (socket) =>
        socket.on('data', (request) => write(socket, request.readUIntBE(0, REQUEST_BYTES))),
      );
    }
  }

  call(way: number): Client {
    const { route, endpoint } = required(this.ways[way], 'way');
    // Left to itself, it could take the address of another path that ends there.
    const bind = (fd: number): void => bindAddress(fd, route.address);
    return new KernelClient(this.stockBuffers, (count) =>
      this.#opened(dial(route.to, endpoint, this.#receiverCc, bind, count).socket),
    );
  }

  stream(rateBps: number): void {
    const { route, endpoint } = required(this.ways[0], 'way');
    const receiver = this.#cleanup.use(openSocket(route.to, 'udp'));
    const sender = this.#cleanup.use(openSocket(route.from, 'udp'));
    setOption(receiver.fd, Option.receiveBuffer, 16 << 20);
    bindTo(receiver.fd, endpoint);
    connectTo(sender.fd, endpoint);

    const payload = Buffer.alloc(route.mtu - UDP_HEADER_BYTES);
    const gapUs = (packetBytes({ mtu: route.mtu }) * 8e6) / rateBps;
    let dueUs = this.timeline.now();
    const tick = (): void => {
      for (const nowUs = this.timeline.now(); dueUs <= nowUs; dueUs += gapUs) {
        send(sender.fd, payload, payload.length, 0);
      }
      for (let length; (length = receive(receiver.fd, payload, payload.length, 0)) > 0;) {
        this.receivedBytes += length;
      }
      this.#at(dueUs, tick);
    };
    tick();
  }

  #at(timeUs: number, action: () => void): void {
    this.timeline.at(timeUs, () => {
      if (!this.#stopped) action();
    });
  }

  /** The receiver listens. */
  #listen(accept: (socket: Socket) => void, configure?: (fd: number) => void): void {
    for (const { route, endpoint } of this.ways) {
      const server = listen(route.to, endpoint, (fd) => {
        selectAlgorithm(fd, this.#receiverCc);
        configure?.(fd);
      });
      this.#accept(server, accept);
    }
  }

  #dial(way: number): Socket {
    const { route, endpoint } = required(this.ways[way], 'way');
    return this.#opened(dial(route.from, endpoint, this.cc, (fd) => this.#limitSender(fd)).socket);
  }

  /** Any other receiver refuses ECN to a sender that needs it, and would not echo marks as it expects. */
  get #receiverCc(): string {
    return needsEcn(this.cc) ? this.cc : 'reno';
  }

  #limitSender(fd: number): void {
    const { send_buffer_bytes: bytes, max_rate_bps: bps } = this.spec;
    if (bytes) setOption(fd, Option.sendBuffer, bytes);
    if (bps) setOption(fd, Option.maxPacingRate, Math.round(bps / 8));
  }

  #accept(server: Server, accept: (socket: Socket) => void): void {
    this.#cleanup.defer(() => server.close());
    server.on('connection', (socket) => accept(this.#own(socket)));
    server.on('error', this.timeline.fail);
  }

  #opened(socket: Socket): Socket {
    this.connections++;
    return this.#own(socket).on('close', () => this.connections--);
  }

  #own(socket: Socket): Socket {
    this.#sockets.add(socket);
    // A connection that times out on a dead link is a result, not a failure of the experiment.
    return socket.on('error', () => undefined).on('close', () => this.#sockets.delete(socket));
  }

  [Symbol.dispose](): void {
    this.#stopped = true;
    for (const socket of this.#sockets) {
      if (socket.writableEnded) socket.destroy();
      else socket.resetAndDestroy();
    }
    this.#cleanup[Symbol.dispose]();
  }
}

/** Returns what gives each flow its hosts. `nameOf` gives the kernel name of its algorithm. */
export function kernelHosts(
  network: Pick<Network, 'scenario' | 'route'>,
  algorithms: { nameOf: (flow: FlowSpec) => string },
  timeline: Timeline,
): (spec: FlowSpec, index: number) => Hosts {
  const stockBuffers = network.scenario.socket_buffers === 'stock';
  return (spec, index) => {
    const ways = onEachPath(spec).map((each) => {
      const route = network.route(each);
      const address = isAsked(spec) ? route.sender : route.address;
      return { route, endpoint: { address, port: FIRST_PORT + index } };
    });
    return new KernelHosts(spec, ways, algorithms.nameOf(spec), stockBuffers, timeline);
  };
}
