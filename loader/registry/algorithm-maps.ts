/** What the maps of a loaded algorithm say: whose it is, what it declares, and its parameters. */
import {
  PARAMS_SECTION,
  PARTS_SECTION,
  readDeclarations,
  type Declarations,
  type Parameter,
} from '../algorithm/declarations.js';
import type { Values } from '../algorithm/fields.js';
import { MANIFEST_MAP, readManifest, type Manifest } from '../algorithm/manifest.js';
import { readParams, type ParamStore } from '../algorithm/params.js';
import { Btf, Kind } from '../btf/btf.js';
import { Layout, viewOf } from '../btf/layout.js';
import type { BpfMap } from '../native/bpf-map.js';
import { loadedBtf } from '../native/object-info.js';

export class AlgorithmMaps {
  /** The layout version of its manifest; undefined if cwnd did not attach it. */
  readonly layout: number | undefined;
  /** Undefined if it is not ours, or has a layout that we cannot read. */
  readonly manifest: Manifest | undefined;
  #btf: Btf | undefined;
  #declarations: Declarations | undefined;

  constructor(readonly maps: readonly BpfMap[]) {
    const map = this.map(MANIFEST_MAP);
    const found = map && readManifest(map);
    this.layout = found?.layout;
    this.manifest = found?.manifest as Manifest | undefined;
  }

  get ours(): boolean {
    return this.layout !== undefined;
  }

  /** The kernel keeps only 15 characters of a map's name. */
  map(name: string): BpfMap | undefined {
    return this.maps.find((map) => map.info.name === name.slice(0, 15));
  }

  get #types(): Btf | undefined {
    const id = this.manifest && this.map('states')?.info.btfId;
    return id ? (this.#btf ??= new Btf(loadedBtf(id))) : undefined;
  }

  get declarations(): Declarations | undefined {
    return (this.#declarations ??= this.#types && readDeclarations(this.#types));
  }

  /** The socket storage that holds each flow's state. */
  get states(): BpfMap | undefined {
    return this.declarations && this.map('states');
  }

  /** The count of connections comes first in every layout, so this need not read any types. */
  isUnused(): boolean {
    return (
      this.manifest !== undefined && this.map('.data.counters')?.get()?.readBigUInt64LE() === 0n
    );
  }

  /** Its connections in all namespaces, and its decisions by name. Only cwnd.h keeps these. */
  counters(): { flows: number; events: Record<string, number> } | undefined {
    const value = this.map('.data.counters')?.get();
    if (!value || !this.#types || !this.declarations) return undefined;
    const layout = Layout.named(this.#types, 'counters');
    const counts = layout.slice(value, 'events');
    const events = Array.from(
      this.declarations.events,
      ([kind, { name }]) => [name, Number(counts.readBigUInt64LE(8 * kind))] as const,
    );
    return { flows: layout.reader('flows')(viewOf(value), 0), events: Object.fromEntries(events) };
  }

  /** Copies of the data sections, by name, and where each parameter is in them. */
  paramStore(): { sections: Map<string, Buffer>; store: ParamStore } {
    const sections = new Map<string, Buffer>();
    const places = new Map<string, Buffer>();
    for (const name of [PARAMS_SECTION, PARTS_SECTION]) {
      const value = this.map(name)?.get();
      const section = this.#types?.find(Kind.section, name);
      if (!value || !section) continue;
      sections.set(name, value);
      for (const variable of this.#types?.variables(section) ?? []) {
        places.set(variable.name, value.subarray(variable.offset, variable.offset + 4));
      }
    }
    return { sections, store: (param: Parameter) => places.get(param.name) };
  }

  params(): Values {
    return readParams(this.declarations?.params ?? [], this.paramStore().store);
  }
}
