/** A scenario's algorithms, loaded into the model. */
import { createHash } from 'node:crypto';
import {
  callbacksOf,
  fitTable,
  prepareImage,
  readDeclarations,
  type Settings,
} from '../../../loader/algorithm/index.js';
import { CwndError, required } from '../../../loader/base/index.js';
import { Image } from '../../../loader/btf/index.js';
import { describeOwner, type Owner } from '../../../loader/registry/index.js';
import type { Job } from '../../experiment/job.js';
import { printkCalls } from '../../experiment/printk-calls.js';
import type { Algorithm } from '../../scenario/scenario.js';
import { modelLayout, type Core } from './core.js';
import { load, type Loadable } from './load.js';
import { STAND_INS } from './stand-ins.js';

const TCP_CONG_NEEDS_ECN = 2;
/** A search for parameters makes one for each that it tries. */
const KEPT_OBJECTS = 32;

interface Ready extends Loadable {
  /** By member of the table. */
  callbacks: Map<string, string>;
  flags: number;
  name: string;
  owner: Owner | undefined;
  prints: boolean;
}

export interface Running {
  /** Of its struct algorithm. */
  address: number;
  needsEcn: boolean;
  /** Of the map of its flows' states, if it is built on cwnd.h and is no stand-in. */
  states?: number | undefined;
  owner?: Owner | undefined;
}

const prepared = new Map<string, Ready>();
const standIns = new Map<string, Buffer>();

function prepare(source: string, bytes: Uint8Array, settings: Settings): Ready {
  const digest = createHash('sha1').update(bytes).digest('hex');
  const key = JSON.stringify([source, digest, settings]);
  const known = prepared.get(key);
  if (known) return known;

  const given = new Image(Buffer.from(bytes), source);
  const { table, params, manifest } = prepareImage(given, { as: 'model', params: settings });
  const image = fitTable(given, table, params);
  const callbacks = callbacksOf(image, table);
  const unknown = [...callbacks.keys()].find((member) => !modelLayout('algorithm').has(member));
  if (unknown)
    throw new CwndError(
      'unsupported',
      `${source} has the callback ${unknown}, which the model lacks`,
      {
        cure: 'Run it on a real kernel, with --engine virtual.',
      },
    );
  const [layout, declarations] = [image.layoutOf(table), readDeclarations(given.btf)];
  const ready = {
    ...{ image, digest, callbacks, programs: [...new Set(callbacks.values())] },
    flags: layout.has('flags') ? layout.slice(image.variable(table), 'flags').readUInt32LE() : 0,
    name: `bpf_${manifest.algorithm}`,
    owner: declarations && describeOwner(declarations, params),
    prints: printkCalls(image).length > 0,
  };
  if (prepared.size === KEPT_OBJECTS) prepared.clear();
  prepared.set(key, ready);
  return ready;
}

function prepareStandIn(name: string): Ready | undefined {
  const object = STAND_INS.get(name);
  if (!object) return undefined;
  const bytes = standIns.get(name) ?? Image.builtIn(object, name).bytes;
  standIns.set(name, bytes);
  return { ...prepare(`the stand-in for ${name}`, bytes, {}), name, owner: undefined };
}

export class ModelAlgorithms {
  /** Whether any has a call of bpf_printk. */
  prints = false;
  /** By the id of their maps, as a flow's log gives it. */
  readonly owners = new Map<number, Owner>();
  readonly #running = new Map<string, Running>();

  constructor(
    readonly core: Core,
    readonly objects: Job['objects'],
  ) {}

  #load(algorithm: Algorithm): Running {
    const ready =
      'kernel' in algorithm
        ? prepareStandIn(algorithm.kernel)
        : prepare(
            algorithm.source,
            required(this.objects.get(algorithm.source), algorithm.source),
            algorithm.params,
          );
    const { callbacks = [], flags = 0, name = 'reno', owner, prints = false } = ready ?? {};
    const id = this.#running.size + 1;
    const loaded = ready && load(this.core, ready, id);
    const table = modelLayout('algorithm').build({
      'ops.name': Buffer.from(name).subarray(0, 15),
      'ops.flags': flags,
      ...Object.fromEntries(
        Array.from(callbacks, ([member, program]) => [member, loaded?.programs.get(program) ?? 0]),
      ),
    });
    if (owner) this.owners.set(id, owner);
    this.prints ||= prints;
    return {
      address: this.core.put(table),
      needsEcn: (flags & TCP_CONG_NEEDS_ECN) !== 0,
      states: owner && loaded?.addresses.get('states'),
      owner,
    };
  }

  get(algorithm: Algorithm): Running {
    const key = JSON.stringify(algorithm);
    const running = this.#running.get(key) ?? this.#load(algorithm);
    this.#running.set(key, running);
    return running;
  }
}
