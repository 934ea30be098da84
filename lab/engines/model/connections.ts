/** The model's connections, as the programs at their ends hold them. */
import { enumValue } from '../../../loader/btf/index.js';
import type { Running } from './algorithms.js';
import type { ModelClock } from './clock.js';
import { modelBtf, modelLayout, type Calls, type Core } from './core.js';

const NOTICES = ['established', 'received', 'end_of_data', 'gone'] as const;
/** Linux's range for the ports that it chooses. */
const OWN_PORTS = { first: 32768, count: 28232 };

/** One end of a connection. Once that has gone, it does nothing. */
export class End {
  readonly on: Partial<Record<(typeof NOTICES)[number], () => void>> = {};
  readonly cookie: number;
  gone = false;

  constructor(
    readonly calls: Calls,
    readonly address: number,
    readonly algorithm: Running,
  ) {
    this.cookie = calls.cookie_of(address);
  }

  write(bytes: number, thenClose = false): void {
    if (!this.gone) this.calls.write(this.address, bytes, thenClose);
  }

  /** Calls `done` when so many more bytes have come. */
  await(bytes: number, done: () => void): void {
    this.on.received = done;
    if (!this.gone) this.calls.await_bytes(this.address, bytes);
  }

  reset(): void {
    if (!this.gone) this.calls.reset(this.address);
  }
}

/** The members of struct end_settings, but for the port. */
export interface EndSettings {
  algorithm: Running;
  members: Record<string, number | Uint8Array>;
}

export class Connections {
  /** By cookie. */
  readonly open = new Map<number, End>();
  #made = 0;

  constructor(
    readonly core: Core,
    clock: ModelClock,
  ) {
    const names = new Map(
      NOTICES.map((name) => [
        enumValue(modelBtf(), 'notice_kind', `NOTICE_${name.toUpperCase()}`),
        name,
      ]),
    );
    core.listeners.notice = (cookie, kind) => {
      const [end, name] = [this.open.get(cookie), names.get(kind)];
      if (!end || !name) return;
      clock.soon(() => end.on[name]?.());
      if (name !== 'gone') return;
      end.gone = true;
      this.open.delete(cookie);
    };
  }

  /** Returns what opens such a connection, and gives the caller's end and the listener's. */
  prepare(
    shared: Record<'flow' | 'mtu' | 'listener.port', number>,
    sides: Record<'caller' | 'listener', EndSettings>,
  ): () => [End, End] {
    const { core, open } = this;
    const layout = modelLayout('connection_settings');
    const members = Object.entries(sides).flatMap(([side, { algorithm, members: own }]) =>
      Object.entries({ ...own, algorithm: algorithm.address }).map(
        ([name, value]) => [`${side}.${name}`, value] as const,
      ),
    );
    const settings = core.put(layout.build({ ...shared, ...Object.fromEntries(members) }));
    const portAt = settings + layout.offset('caller.port');
    return () => {
      core.data.setUint32(portAt, OWN_PORTS.first + (this.#made++ % OWN_PORTS.count), true);
      const caller = new End(core.calls, core.calls.connect(settings), sides.caller.algorithm);
      const address = core.calls.peer_of(caller.address);
      const listener = new End(core.calls, address, sides.listener.algorithm);
      open.set(caller.cookie, caller).set(listener.cookie, listener);
      return [caller, listener];
    };
  }
}
