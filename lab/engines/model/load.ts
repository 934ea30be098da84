/** Puts a BPF object into the model: its data, its maps and its programs. */
import { CwndError, required } from '../../../loader/base/index.js';
import { enumValue, Kind, type BtfType, type Image } from '../../../loader/btf/index.js';
import { FRAME_BYTES } from '../../translate/instruction.js';
import { isReadOnly, translate, type Translation } from '../../translate/translate.js';
import { modelBtf, modelLayout, type Core } from './core.js';

/** By enum bpf_map_type. With one processor and room for all, several are the same. */
const MAP_KINDS: Partial<Record<number, string>> = {
  ...{ 1: 'MAP_HASH', 2: 'MAP_ARRAY', 5: 'MAP_HASH', 6: 'MAP_ARRAY' },
  ...{ 24: 'MAP_STORAGE', 27: 'MAP_RING' },
};
const MOST_STORAGE_MAPS = 8;
/** Translations differ by the addresses that a run gives them, and there are few of those. */
const KEPT_TRANSLATIONS = 64;

export interface Loadable {
  image: Image;
  /** Equal for objects that have the same code. */
  digest: string;
  programs: string[];
  /** The entries of maps that are not to have the object's own. */
  mapSizes?: Record<string, number>;
}

export interface Loaded {
  /** By name: of its data sections and its maps. */
  addresses: Map<string, number>;
  /** By name, each program's number in the model. */
  programs: Map<string, number>;
}

const translations = new Map<
  string,
  Pick<Translation, 'faultAt'> & { module: WebAssembly.Module }
>();

/** A number of a map's definition, which libbpf's macros spell as the type of a pointer. */
function mapNumber({ btf }: Image, definition: BtfType, number: string, type?: string): number {
  const [given, typed] = [number, type].map((name) => name && btf.member(definition, name));
  if (given) return btf.arrayLength(btf.target(given.typeId));
  return typed ? btf.sizeOf(btf.target(typed.typeId).id) : 0;
}

/** One of a kind that the model lacks gets no address, so a program that uses it is refused. */
function makeMaps(core: Core, { image, mapSizes }: Loadable, id: number): [string, number][] {
  const section = image.btf.find(Kind.section, '.maps');
  let slots = 0;
  return (section ? image.btf.variables(section) : []).flatMap(({ name, typeId }) => {
    const number = mapNumber.bind(null, image, image.btf.resolve(typeId));
    const kind = MAP_KINDS[number('type')];
    if (!kind || (kind === 'MAP_STORAGE' && slots === MOST_STORAGE_MAPS)) return [];
    const settings = modelLayout('map_settings').build({
      'map.id': id,
      kind: enumValue(modelBtf(), 'map_kind', kind),
      key_bytes: number('key_size', 'key'),
      value_bytes: number('value_size', 'value'),
      entries: mapSizes?.[name] ?? number('max_entries'),
      slot: kind === 'MAP_STORAGE' ? slots++ : 0,
    });
    return [[name, core.calls.make_map(core.put(settings))]];
  });
}

function placeData(core: Core, image: Image): [string, number][] {
  const place = (bytes: Uint8Array, size: number, writable: boolean): number => {
    const address = core.calls.reserve(size, writable);
    core.bytesAt(address, size).set(bytes);
    return address;
  };
  const config = (value: number): number =>
    place(new Uint8Array(BigUint64Array.of(BigInt(value)).buffer), 8, false);
  return [
    ...image.sections
      .filter(({ name }) => /^\.(data|rodata|bss)(\.|$)/.test(name))
      .map(({ name, bytes, size }): [string, number] => [
        name,
        place(bytes, size, !isReadOnly(name)),
      ]),
    ['CONFIG_HZ', config(1e6 / core.calls.tick_us())],
    ['LINUX_KERNEL_VERSION', config((6 << 16) | (12 << 8))],
  ];
}

/** `id` is what its maps give as theirs. */
export function load(core: Core, object: Loadable, id: number): Loaded {
  const { image, digest, programs } = object;
  const addresses = new Map([...placeData(core, image), ...makeMaps(core, object, id)]);
  const frames = core.calls.reserve(image.functions.length * FRAME_BYTES, true);

  const constants = [...addresses.keys()].filter(isReadOnly).map((name) => image.section(name));
  const key = [
    digest,
    programs,
    frames,
    [...addresses],
    Buffer.concat(constants).toString('hex'),
  ].join();
  let translation = translations.get(key);
  if (!translation) {
    const helpers = new Set(Object.keys(core.exports).filter((name) => /^(bpf|tcp)_/.test(name)));
    const target = { btf: modelBtf(), helpers, addresses, frames, arenaBytes: core.arenaBytes };
    const { bytes, faultAt } = translate(image, programs, target);
    translation = { module: new WebAssembly.Module(bytes), faultAt };
    if (translations.size === KEPT_TRANSLATIONS) translations.clear();
    translations.set(key, translation);
  }
  const { module, faultAt } = translation;
  const fault = (site: number): never => {
    throw faultAt(site);
  };
  const { exports } = new WebAssembly.Instance(module, {
    host: { ...core.exports, memory: core.memory, fault },
  });
  const numbered = (name: string): [string, number] => [
    name,
    core.addProgram(required(exports[name], name)),
  ];
  return { addresses, programs: new Map(programs.map(numbered)) };
}

/** What a trap means. Only a program's loads are left for WebAssembly itself to check. */
export function explainTrap(error: unknown): unknown {
  if (!(error instanceof WebAssembly.RuntimeError)) return error;
  return new CwndError('invalid', `an algorithm has stopped the model: ${error.message}`, {
    cure: 'It may read through a bad pointer. cwnd lab check shows what a real kernel makes of it.',
    cause: error,
  });
}
