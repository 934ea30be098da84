/** From the id of a state map, as a flow's log gives it, to what its algorithm declares. */
import type { Declarations, EventType } from '../algorithm/declarations.js';
import {
  fieldsDecoder,
  holds,
  type Field,
  type FieldsDecoder,
  type Values,
} from '../algorithm/fields.js';
import { Cleanup } from '../base/cleanup.js';
import { BpfMap } from '../native/bpf-map.js';
import { BpfProgram, programIds } from '../native/bpf-program.js';
import { AlgorithmMaps } from './algorithm-maps.js';

export interface Owner {
  /** What it calls itself, whatever name it was attached as. */
  algorithm: string;
  /** As they were when we first saw it. */
  params: Values;
  /** The fields of the parts that are in use. */
  state: Field[];
  decodeState: FieldsDecoder;
  /** How much of the state it takes to decode those. */
  stateBytes: number;
  events: Map<number, EventType & { decode: FieldsDecoder }>;
}

export function describeOwner(declarations: Declarations, params: Values): Owner {
  const state = declarations.state.filter((field) => holds(field.with, params));
  const events = Array.from(
    declarations.events,
    ([kind, type]) => [kind, { ...type, decode: fieldsDecoder(type.fields) }] as const,
  );
  return {
    algorithm: declarations.algorithm,
    params,
    state,
    decodeState: fieldsDecoder(state),
    stateBytes: Math.max(0, ...state.map(({ end }) => end)),
    events: new Map(events),
  };
}

/**
 * The map ids of each object that has struct_ops programs. Going by its table, as Registry does,
 * would take the kernel's BTF, and reading that is a fifth of a short command's time.
 */
function loadedObjects(): Iterable<Set<number>> {
  const objects = new Map<number, Set<number>>();
  for (const id of programIds()) {
    using program = BpfProgram.open(id);
    const object = program?.structOpsObject();
    if (!program || object === undefined) continue;
    objects.set(object, new Set([...(objects.get(object) ?? []), ...program.mapIds()]));
  }
  return objects.values();
}

/** Holds no descriptors, so watching an algorithm does not keep it in the kernel. */
export class Owners {
  readonly #known = new Map<number, Owner | undefined>([[0, undefined]]);

  /**
   * Learns all that are attached now, since they may have gone by the time their records come. Or
   * just those that have connections, which is all that a snapshot needs.
   */
  refresh(which: 'all' | 'in use' = 'all'): void {
    for (const ids of loadedObjects()) {
      if ([...ids].some((id) => this.#known.get(id))) continue;
      using cleanup = new Cleanup();
      const maps = [...ids].flatMap((id) => BpfMap.open(id) ?? []).map((map) => cleanup.use(map));
      const algorithm = new AlgorithmMaps(maps);
      if (which === 'in use' && algorithm.isUnused()) continue;
      const { states, declarations } = algorithm;
      if (!states || !declarations) continue;
      this.#known.set(states.info.id, describeOwner(declarations, algorithm.params()));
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
