/** From the id of a state map, as a flow's log gives it, to what its algorithm declares. */
import type { EventType } from './declarations.js';
import { holds, type Field, type Values } from './fields.js';
import { Registry } from './registry.js';

export interface Owner {
  /** As they were when we first saw it. */
  params: Values;
  /** The fields of the parts that are in use. */
  state: Field[];
  events: Map<number, EventType>;
}

/** Holds no descriptors, so watching an algorithm does not keep it in the kernel. */
export class Owners {
  readonly #known = new Map<number, Owner | undefined>([[0, undefined]]);

  /** Learns all that are attached now, since they may have gone by the time their records come. */
  refresh(): void {
    using registry = new Registry();
    for (const registration of registry.all) {
      const { states, declarations } = registration;
      if (!states || !declarations || this.#known.get(states.info.id)) continue;
      const params = registration.params();
      this.#known.set(states.info.id, {
        params,
        state: declarations.state.filter((field) => holds(field.with, params)),
        events: declarations.events,
      });
    }
  }

  ids(): number[] {
    return [...this.#known].flatMap(([id, owner]) => (owner ? [id] : []));
  }

  /** Undefined if it is not ours, has gone, or has a layout that this release cannot read. */
  get(id: number): Owner | undefined {
    if (!this.#known.has(id)) {
      this.#known.set(id, undefined);
      this.refresh();
    }
    return this.#known.get(id);
  }
}
