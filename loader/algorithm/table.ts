/** Which of an object's tcp_congestion_ops tables to register, and what it is to hold. */
import { CwndError, usageError } from '../base/errors.js';
import { suggest } from '../base/suggest.js';
import { Kind } from '../btf/btf.js';
import { removeCallbacks, renameSections } from '../btf/edit-table.js';
import type { ElfVariable } from '../btf/elf.js';
import { Image } from '../btf/image.js';
import { holds, type Values } from './fields.js';

/** The setting that chooses among several. */
export const TABLE_KEY = 'table';

/** The one section whose tables every libbpf knows, and that stay registered with no link. */
const PLAIN = '.struct_ops';
const SECTIONS = /^\??\.struct_ops(\.link)?$/;

/** The kernel refuses a table without one of each, and says only EINVAL. */
const REQUIRED = [['ssthresh'], ['undo_cwnd'], ['cong_avoid', 'cong_control']];

export function allTables(image: Image): ElfVariable[] {
  return image.variables.filter(({ section }) => SECTIONS.test(section));
}

/** The program that a member of the table points to. */
export function callbackOf(image: Image, table: string, member: string): string | undefined {
  const found = image.btf.member(image.layoutOf(table).struct, member);
  return found && image.pointers(table).get(found.offset);
}

/** By member, the programs that the table points to. */
export function callbacksOf(image: Image, table: string): Map<string, string> {
  const pointers = image.pointers(table);
  return new Map(
    image.btf.members(image.layoutOf(table).struct).flatMap(({ name, offset }) => {
      const program = pointers.get(offset);
      return program === undefined ? [] : [[name, program]];
    }),
  );
}

function lacking(image: Image, table: string): string | undefined {
  const has = (member: string): boolean => callbackOf(image, table, member) !== undefined;
  return REQUIRED.find((any) => !any.some(has))?.join(' or ');
}

/** The headers of 0.1.0 made two tables, and gave the second a condition. */
function candidates(image: Image, params: Values): string[] {
  const { btf } = image;
  const tables = allTables(image)
    .filter(({ name }) => /^tcp_congestion_ops(___|$)/.test(image.layoutOf(name).struct.name))
    .map(({ name }) => ({ name, when: btf.tags(btf.find(Kind.variable, name)?.id ?? 0).with }));
  const chosen = tables.find(({ when }) => when !== undefined && holds(when, params));
  return (chosen ? [chosen] : tables.filter(({ when }) => when === undefined)).map(
    ({ name }) => name,
  );
}

/** The one that is `wanted`, or else the only one that the kernel would take. */
export function chooseTable(image: Image, params: Values, wanted?: string): string {
  const { label } = image;
  const all = candidates(image, params);
  if (wanted !== undefined && !all.includes(wanted))
    throw usageError(`${label} has no table "${wanted}"`, suggest(wanted, all, 'It has'));
  const tables = wanted === undefined ? all : [wanted];
  const [complete, another] = tables.filter((name) => lacking(image, name) === undefined);
  if (complete && !another) return complete;
  if (complete)
    throw usageError(
      `${label} has several tables: ${tables.join(', ')}`,
      `Choose one with --set ${TABLE_KEY}=${complete}, or in the lab with ,${TABLE_KEY}=${complete} after its name.`,
    );
  if (tables[0] === undefined)
    throw new CwndError('invalid', `${label} has no tcp_congestion_ops table`, {
      cure: 'Define one in SEC(".struct_ops") or SEC(".struct_ops.link").',
    });
  throw new CwndError(
    'invalid',
    `${label} lacks the required callback ${lacking(image, tables[0]) ?? ''}`,
    {
      cure: 'Add it to the tcp_congestion_ops table.',
    },
  );
}

/**
 * A copy of the object with `table` in the plain section, since a link would end with our process,
 * and without the callbacks that CALLBACK_WHEN() and CALLBACK_UNLESS() rule out.
 */
export function fitTable(original: Image, table: string, params: Values): Image {
  const { btf } = original;
  const unwanted = btf.all(Kind.variable).flatMap(({ id }) => {
    const { callback, with: when, unless } = btf.tags(id);
    const wanted = unless === undefined ? holds(when, params) : !holds(unless, params);
    return callback === undefined || wanted ? [] : callback;
  });
  const image =
    unwanted.length > 0
      ? removeCallbacks(original, table, unwanted)
      : new Image(Buffer.from(original.bytes), original.label);
  // libbpf passes over a section that it does not know.
  const own = image.place(table).section;
  const sections = [...new Set(allTables(image).map(({ section }) => section))];
  const names = sections.map((name, i) => [name, name === own ? PLAIN : `.spare${i}`] as const);
  const changes = new Map(names.filter(([old, name]) => old !== name));
  return changes.size > 0 ? renameSections(image, changes) : image;
}

/** Of an object that has been fitted: the tables for which libbpf would make maps too. */
export function spareTables(image: Image, table: string): string[] {
  return allTables(image).flatMap(({ name }) => (name === table ? [] : name));
}

/** Programs for other hooks of the kernel, such as a cgroup's. */
export function otherPrograms(image: Image): string[] {
  return image.functions.flatMap(({ name, section }) =>
    /^(\.text|\??struct_ops)/.test(section) ? [] : name,
  );
}
