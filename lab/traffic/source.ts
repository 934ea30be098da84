/** What every kind of traffic is given, and what it gives back. */
import type { Socket } from 'node:net';
import { needsEcn } from '../../loader/algorithm/index.js';
import { Cleanup } from '../../loader/base/index.js';
import type { Random } from '../base/random.js';
import type { Timeline } from '../base/timeline.js';
import type { Route } from '../network/network.js';
import type { FlowSpec } from '../scenario/scenario.js';
import { dial, listen, Option, selectAlgorithm, setOption, type Endpoint } from './sockets.js';

const ZEROES = Buffer.alloc(1 << 18);

export interface Transfer {
  startUs: number;
  /** When its last byte had been acknowledged. */
  endUs: number;
  bytes: number;
}

export interface SourceOptions {
  spec: FlowSpec;
  route: Route;
  port: number;
  /** The kernel name of its algorithm. */
  cc: string;
  /** Its sockets have the kernel's own limits, and tune their buffers as they go. */
  stockBuffers: boolean;
  timeline: Timeline;
  random: Random;
}

/** One flow of a scenario, from its start to its stop. */
export class Source implements Disposable {
  /** The trace id of its connection, if it has just one. */
  id: number | undefined;
  /** Payload that has reached the receiver, for a flow that is not traced. */
  receivedBytes = 0;
  readonly transfers: Transfer[] = [];
  readonly cleanup = new Cleanup();
  readonly endpoint: Endpoint;
  stopped = false;
  readonly #sockets = new Set<Socket>();

  constructor(readonly options: SourceOptions) {
    this.endpoint = { address: options.route.address, port: options.port };
  }

  /** Does nothing if the flow has stopped by then. */
  at(timeUs: number, action: () => void): void {
    this.options.timeline.at(timeUs, () => {
      if (!this.stopped) action();
    });
  }

  listen(accept: (socket: Socket) => void, configure?: (fd: number) => void): void {
    const { route, cc } = this.options;
    const server = listen(route.to, this.endpoint, (fd) => {
      // Any other receiver refuses such a sender ECN, and would not echo marks as it expects.
      if (needsEcn(cc)) selectAlgorithm(fd, cc);
      configure?.(fd);
    });
    this.cleanup.defer(() => server.close());
    server.on('connection', (socket) => accept(this.#own(socket)));
    server.on('error', this.options.timeline.fail);
  }

  dial(): Socket {
    const { route, cc, spec } = this.options;
    const { socket, id } = dial(route.from, this.endpoint, cc, (fd) => {
      if (spec.send_buffer_bytes) setOption(fd, Option.sendBuffer, spec.send_buffer_bytes);
      if (spec.max_rate_bps) setOption(fd, Option.maxPacingRate, Math.round(spec.max_rate_bps / 8));
    });
    this.id = this.options.spec.type === 'web' ? undefined : id;
    return this.#own(socket);
  }

  /** Sends `bytes`, which may be Infinity, as fast as TCP takes them. */
  send(socket: Socket, bytes: number, done?: () => void): void {
    if (bytes === 0) return done?.();
    const length = Math.min(bytes, ZEROES.length);
    socket.write(ZEROES.subarray(0, length), (error) => {
      if (!error && !socket.destroyed) this.send(socket, bytes - length, done);
    });
  }

  /** One connection that carries `bytes`. It is complete when the receiver has closed in turn. */
  transfer(bytes: number): void {
    const { timeline } = this.options;
    const startUs = timeline.now();
    const socket = this.dial();
    socket.on('end', () => this.transfers.push({ startUs, endUs: timeline.now(), bytes })).resume();
    this.send(socket, bytes, () => socket.end());
  }

  #own(socket: Socket): Socket {
    this.#sockets.add(socket);
    // A connection that times out on a dead link is a result, not a failure of the experiment.
    return socket.on('error', () => undefined).on('close', () => this.#sockets.delete(socket));
  }

  /** Resets its connections: a close would go on sending what they have buffered. */
  [Symbol.dispose](): void {
    this.stopped = true;
    for (const socket of this.#sockets) {
      if (socket.writableEnded) socket.destroy();
      else socket.resetAndDestroy();
    }
    this.cleanup[Symbol.dispose]();
  }
}
