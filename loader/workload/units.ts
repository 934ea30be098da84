/** systemd's units by their names and files, which say where one that has not started will run. */
import { basename } from 'node:path';
import { entriesOf, inRoot, linkOf, statusOf, textOf } from './host-files.js';
import type { Host } from './host.js';
import { cgroupName, slicePath, UNIT_SUFFIX } from './layout.js';

/** Where the system's manager looks, in its order. */
const DIRECTORIES = [
  '/etc/systemd/system.control',
  '/run/systemd/system.control',
  '/run/systemd/transient',
  '/run/systemd/generator.early',
  '/etc/systemd/system',
  '/etc/systemd/system.attached',
  '/run/systemd/system',
  '/run/systemd/system.attached',
  '/run/systemd/generator',
  '/usr/local/lib/systemd/system',
  '/usr/lib/systemd/system',
  '/lib/systemd/system',
  '/run/systemd/generator.late',
];
const VALID = /^[\w:.\\-]+(@[\w:.\\@-]*)?\.\w+$/;

interface Parts {
  prefix: string;
  /** Empty in a template, such as getty@.service. */
  instance: string | undefined;
  suffix: string;
}

function partsOf(unit: string): Parts {
  const [, prefix = '', instance, suffix = ''] = /^([^@]*?)(?:@(.*))?(\.\w+)$/s.exec(unit) ?? [];
  return { prefix, instance, suffix };
}

function templateOf(unit: string): string {
  const { prefix, instance, suffix } = partsOf(unit);
  return instance === undefined ? unit : `${prefix}@${suffix}`;
}

const escape = (text: string): string =>
  Array.from(Buffer.from(text), (byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join('');

/** A shell drops the backslashes of a name, so the characters that they stand for will do too. */
const unescape = (unit: string): string =>
  unit.replace(/(\\x[0-9a-f]{2})+/g, (run) =>
    Buffer.from(run.replaceAll('\\x', ''), 'hex').toString(),
  );

/** With its suffix, and escaped as systemctl would. */
export function wholeName(given: string): string {
  return (UNIT_SUFFIX.test(given) ? given : `${given}.service`).replace(/[^\w:.\\@-]+/g, escape);
}

/** Whether `unit` is the one that was chosen, or an instance of it. */
export function isUnit(unit: string, chosen: string): boolean {
  return unescape(unit) === unescape(chosen) || templateOf(unit) === chosen;
}

export class UnitFiles {
  readonly #root: string;
  readonly #directories: string[];

  constructor({ roots }: Host) {
    // A container's own units are not the host's.
    this.#root = roots.at(-1) ?? '';
    this.#directories = DIRECTORIES.map((directory) => inRoot(this.#root, directory));
  }

  /** The name that its cgroup has, which is whole and not an alias. */
  properName(given: string): string {
    const unit = wholeName(given);
    const file = this.#fileOf(unit);
    const target = basename(file === undefined ? '' : (linkOf(file) ?? ''));
    if (!VALID.test(target) || partsOf(target).suffix !== partsOf(unit).suffix) return unit;
    const { prefix, instance, suffix } = partsOf(target);
    return instance === '' ? `${prefix}@${partsOf(unit).instance ?? ''}${suffix}` : target;
  }

  has(unit: string): boolean {
    return this.#fileOf(unit) !== undefined;
  }

  /** Where the system's manager would start it. A unit with no file gets the usual slice. */
  cgroupOf(unit: string): string | undefined {
    if (!VALID.test(unit)) return undefined;
    const { prefix, instance, suffix } = partsOf(unit);
    if (suffix === '.slice') return slicePath(unit) || '/';
    const set = this.#sliceOf(unit);
    const usual = instance === undefined ? 'system' : `system-${prefix.replace(/[-\\]/g, escape)}`;
    // A template stands for its instances, which have a slice to themselves unless it says otherwise.
    if (instance === '') return set === undefined ? slicePath(`${usual}.slice`) : undefined;
    const specifiers: Record<string, string> = {
      '%i': instance ?? '',
      '%p': prefix,
      '%j': prefix.replace(/.*-/, ''),
      '%N': unit.slice(0, -suffix.length),
    };
    const slice = set?.replace(/%./g, (each) => specifiers[each] ?? each) ?? `${usual}.slice`;
    return VALID.test(slice) ? `${slicePath(slice)}/${cgroupName(unit)}` : undefined;
  }

  #fileOf(unit: string): string | undefined {
    return [unit, templateOf(unit)]
      .flatMap((name) => this.#directories.map((directory) => `${directory}/${name}`))
      .find((path) => statusOf(path) ?? linkOf(path));
  }

  /** Drop-ins apply in the order of their names. Of two with one name, the first found counts. */
  #dropInsOf(unit: string): string[] {
    const { prefix, suffix } = partsOf(unit);
    const families = Array.from(prefix.matchAll(/-/g), ({ index }) => prefix.slice(0, index + 1));
    const owners = [unit, templateOf(unit), ...families.reverse().map((each) => each + suffix)];
    const files = new Map<string, string>();
    for (const names of [owners, [suffix.slice(1)]])
      for (const directory of this.#directories)
        for (const folder of names.map((name) => `${directory}/${name}.d`))
          for (const name of entriesOf(folder))
            if (name.endsWith('.conf') && !files.has(name)) files.set(name, `${folder}/${name}`);
    return [...files.keys()].sort().flatMap((name) => files.get(name) ?? []);
  }

  #sliceOf(unit: string): string | undefined {
    const texts = [this.#fileOf(unit) ?? [], this.#dropInsOf(unit)]
      .flat()
      .map((path) => textOf(inRoot(this.#root, path.slice(this.#root.length))));
    return [...texts.join('\n').matchAll(/^[ \t]*Slice[ \t]*=[ \t]*(\S+)/gm)].at(-1)?.[1];
  }
}
