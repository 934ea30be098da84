/** Connections over the loopback of a private namespace, made and driven by plain system calls. */
import { readSync, writeSync } from 'node:fs';
import { batch } from '../lab/network/iproute.js';
import { bindTo, connectTo, openSocket, selectAlgorithm } from '../lab/traffic/sockets.js';
import { Cleanup } from '../loader/base/index.js';
import { Descriptor, systemCall } from '../loader/native/index.js';
import { Netns } from '../loader/system/index.js';

const F_SETFL = 4;
const SOCK_CLOEXEC = 0o2000000;
/** The connections that exchange messages take turns, in this many parts. */
const SLICES = 20;

const fcntl = systemCall('int fcntl(int, int, int)');
export const listen = systemCall('int listen(int, int)');
const accept4 = systemCall('int accept4(int, void *, void *, int)');

/** A child process does not inherit the connection, and so add to the files that are walked. */
export const accept = (listener: number): number => accept4(listener, null, null, SOCK_CLOEXEC);

export interface Connection {
  sender: Descriptor;
  receiver: Descriptor;
}

/** Packets are of the usual size, and no offload joins them. */
export function createLoopback(): Netns {
  // With a table of its own. In the shared one, listing its flows means passing everyone else's.
  using parent = Netns.create('the benchmark');
  parent.setSysctl('ipv4/tcp_child_ehash_entries', String(1 << 17));
  const netns = parent.run(() => Netns.create('the benchmark'));
  batch(netns, 'ip', ['link set lo mtu 1500 gso_max_segs 1 up']);
  netns.setSysctl('ipv4/tcp_no_metrics_save', '1');
  return netns;
}

export class Connections implements Disposable {
  readonly all: Connection[] = [];
  readonly #cleanup = new Cleanup();

  /** Both ends run `cc`, and their sockets block. */
  constructor(netns: Netns, to: { address: string; port: number }, cc: string, count = 1) {
    const open = (): Descriptor => {
      const socket = openSocket(netns, 'tcp');
      fcntl(socket.fd, F_SETFL, 0);
      selectAlgorithm(socket.fd, cc);
      return socket;
    };
    using listener = open();
    bindTo(listener.fd, to);
    listen(listener.fd, 1);
    while (this.all.length < count) {
      const sender = this.#cleanup.use(open());
      connectTo(sender.fd, to);
      const receiver = this.#cleanup.use(new Descriptor(accept(listener.fd)));
      this.all.push({ sender, receiver });
    }
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}

/** A small message each way on every connection, once at first. */
export class Exchanges {
  readonly #message = Buffer.alloc(1000);

  constructor(readonly connections: readonly Connection[]) {
    for (let slice = 0; slice < SLICES; slice++) this.#exchange(slice);
  }

  #exchange(slice: number): void {
    const message = this.#message;
    for (const [index, { sender, receiver }] of this.connections.entries()) {
      if (index % SLICES !== slice) continue;
      const length = 1 + Math.floor(Math.random() * message.length);
      writeSync(sender.fd, message, 0, length);
      readSync(receiver.fd, message, 0, length, null);
      writeSync(receiver.fd, message, 0, length);
      readSync(sender.fd, message, 0, length, null);
    }
  }

  /** And from now on, every second. */
  keepOn(): void {
    let turn = 0;
    setInterval(() => this.#exchange(turn++ % SLICES), 1000 / SLICES);
  }
}
