/** A connection whose data is checksummed at both ends. */
import { createHash } from 'node:crypto';
import type { Server, Socket } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { CwndError, monotonicUs, reasonOf } from '../../loader/base/index.js';
import { descriptorOf } from '../../loader/native/index.js';
import type { Route } from '../network/network.js';
import { dial, inspect, listen } from '../traffic/sockets.js';

/** These are not checks of speed: a window that stays at one segment has time to spare. */
const PATIENCE_US = 300e6;
const POLL_MS = 10;

let nextPort = 5001;

export class Transfer implements Disposable {
  /** Its flow id. */
  readonly id: number;
  #sent = 0;
  #received = 0;
  #failure: unknown;
  readonly #hashes = { sent: createHash('sha256'), received: createHash('sha256') };
  readonly #server: Server;
  readonly #sender: Socket;

  constructor(route: Route, cc: string) {
    const endpoint = { address: route.address, port: nextPort++ };
    const fail = (error: unknown): void => void (this.#failure ??= error);
    this.#server = listen(route.to, endpoint).on('connection', (receiver) => {
      receiver.on('error', fail).on('data', (data) => {
        this.#hashes.received.update(data);
        this.#received += data.length;
      });
    });
    ({ socket: this.#sender, id: this.id } = dial(route.from, endpoint, cc));
    this.#sender.on('error', fail);
  }

  get sender(): ReturnType<typeof inspect> {
    return inspect(descriptorOf(this.#sender));
  }

  send(data: Buffer): void {
    this.#hashes.sent.update(data);
    this.#sent += data.length;
    this.#sender.write(data);
  }

  /** `otherwise` says what was wrong, if the time runs out. */
  async until(condition: () => boolean, otherwise: string): Promise<void> {
    const progress = (): string => `${this.#received} of ${this.#sent} bytes had arrived`;
    const startUs = monotonicUs();
    for (;;) {
      if (this.#failure) {
        const reason = reasonOf(this.#failure);
        throw new CwndError('failed', `the connection failed (${reason}) when ${progress()}`);
      }
      if (condition()) return;
      const waitedUs = monotonicUs() - startUs;
      if (waitedUs >= PATIENCE_US)
        throw new CwndError('failed', `${otherwise}: after ${PATIENCE_US / 1e6} s, ${progress()}`);
      // Ever less often, since waking up is most of what a stalled guest does.
      await setTimeout(POLL_MS + waitedUs / 50e3);
    }
  }

  /** Waits until that share of what was sent has arrived. */
  arrived(share: number): Promise<void> {
    return this.until(() => this.#received >= share * this.#sent, 'the transfer stalled');
  }

  /** Waits for the rest, and compares the checksums. Returns the words for a pass. */
  async finish(): Promise<string> {
    await this.arrived(1);
    if (this.#hashes.sent.digest().equals(this.#hashes.received.digest())) {
      return `${this.#sent} bytes arrived intact`;
    }
    throw new CwndError('failed', 'the data that arrived is not what was sent');
  }

  /** By a reset, so that the socket lets go of its algorithm at once. */
  [Symbol.dispose](): void {
    if (!this.#sender.destroyed) this.#sender.resetAndDestroy();
    this.#server.close();
  }
}
