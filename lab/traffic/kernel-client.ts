/** A real connection on which the receiver asks for a number of bytes, and the sender answers. */
import type { Socket } from 'node:net';
import { descriptorOf } from '../../loader/native/index.js';
import { REQUEST_BYTES, type Client } from './hosts.js';
import { Option, setOption } from './sockets.js';

/** A small part of an ample receive buffer. */
const MOST_WAITING_BYTES = 1 << 18;

export class KernelClient implements Client {
  readonly #socket: Socket;
  readonly #stockBuffers: boolean;
  #missing = 0;
  #done: (() => void) | undefined;

  /** `open` is given what to tell of the bytes that arrive. */
  constructor(stockBuffers: boolean, open: (count: (bytes: number) => void) => Socket) {
    this.#stockBuffers = stockBuffers;
    this.#socket = open((bytes) => {
      if ((this.#missing -= bytes) > 0) this.#awaitRest();
      else this.#done?.();
    });
  }

  ask(bytes: number, done: () => void): void {
    [this.#missing, this.#done] = [bytes, done];
    const request = Buffer.alloc(REQUEST_BYTES);
    request.writeUIntBE(bytes, 0, REQUEST_BYTES);
    this.#awaitRest();
    this.#socket.write(request);
  }

  close(): void {
    this.#socket.end();
  }

  /**
   * A read for each packet costs a guest more than the packet does. But a stock buffer grows by how
   * fast it is read, and what waited in it would narrow the window.
   */
  #awaitRest(): void {
    if (this.#stockBuffers) return;
    const bytes = Math.min(this.#missing, MOST_WAITING_BYTES);
    setOption(descriptorOf(this.#socket), Option.receiveLowWater, bytes);
  }
}
