/** What an algorithm declares in C (bpf/include/declare.h), read from its BTF. */
import { required } from '../base/errors.js';
import { Kind, type Btf, type BtfType, type Tags } from '../btf/btf.js';
import {
  declared,
  describeCondition,
  describeValue,
  fieldsOf,
  holds,
  type Declared,
  type Field,
  type Values,
} from './fields.js';

/** Parameters that can change while flows run, and the parts that are fixed at attach. */
export const PARAMS_SECTION = '.data.params';
export const PARTS_SECTION = '.rodata.parts';

export interface Parameter extends Declared {
  min?: number;
  max?: number;
  /** True if it can be chosen only at attach. */
  fixed: boolean;
  /** Another parameter that it may not exceed. */
  at_most?: string;
  /** The values of other parameters with which nothing reads it. A semicolon means "or". */
  no_effect_with?: string;
  /** The socket option, at level IPPROTO_TCP, by which applications can set it. */
  socket_option?: number;
  /** Its place among a flow's own values. */
  slot?: number;
}

export interface EventType {
  name: string;
  /** The decision in words, with fields in braces. */
  help: string;
  fields: Field[];
  with?: string;
}

interface Conditional {
  condition: string;
  reason: string;
}

export interface Declarations {
  algorithm: string;
  summary: string;
  params: Parameter[];
  state: Field[];
  /** By the kind that the flow's log records. */
  events: Map<number, EventType>;
  /** Choices of parts that make no sense. */
  refusals: Conditional[];
  /** Settings with which it harms other flows. */
  harms: Conditional[];
}

function memberType(btf: Btf, variable: BtfType, name: string): BtfType {
  return btf.resolve(required(btf.member(btf.resolve(variable.sizeOrType), name), name).typeId);
}

/** libbpf's __uint() and __type() both declare pointers. */
function memberTarget(btf: Btf, variable: BtfType, name: string): BtfType {
  return btf.target(memberType(btf, variable, name).id);
}

function parameterOf(btf: Btf, variable: BtfType, tags: Tags, parts: string[]): Parameter {
  return {
    ...declared(btf, variable.name, variable.sizeOrType, tags),
    ...(tags.min !== undefined && { min: Number(tags.min) }),
    ...(tags.max !== undefined && { max: Number(tags.max) }),
    fixed: parts.includes(variable.name),
    ...(tags.at_most !== undefined && { at_most: tags.at_most }),
    ...(tags.no_effect_with !== undefined && { no_effect_with: tags.no_effect_with }),
    ...(tags.option !== undefined && { socket_option: Number(tags.option) }),
    ...(tags.slot !== undefined && { slot: Number(tags.slot) }),
  };
}

/** Undefined for an object that was not built on cwnd.h. */
export function readDeclarations(btf: Btf): Declarations | undefined {
  const variables = btf.all(Kind.variable).map((type) => ({ type, tags: btf.tags(type.id) }));
  const states = variables.find(({ tags }) => tags.algorithm !== undefined);
  if (!states) return undefined;
  const section = btf.find(Kind.section, PARTS_SECTION);
  const parts = section ? btf.variables(section).map(({ name }) => name) : [];

  const params: Parameter[] = [];
  const events = new Map<number, EventType>();
  for (const { type, tags } of variables) {
    if (tags.unit) params.push(parameterOf(btf, type, tags, parts));
    if (!tags.event) continue;
    events.set(btf.arrayLength(memberTarget(btf, type, 'kind')), {
      name: tags.event,
      help: tags.help ?? '',
      fields: fieldsOf(btf, memberType(btf, type, 'fields')),
      ...(tags.with !== undefined && { with: tags.with }),
    });
  }
  const conditionals = (key: 'refuse' | 'harm'): Conditional[] =>
    variables.flatMap(({ tags: { [key]: condition, help = '' } }) =>
      condition === undefined ? [] : [{ condition, reason: help }],
    );
  return {
    algorithm: states.tags.algorithm ?? '',
    summary: states.tags.help ?? '',
    params: params.sort((a, b) => Number(b.fixed) - Number(a.fixed)),
    state: fieldsOf(btf, memberTarget(btf, states.type, 'value')),
    events,
    refusals: conditionals('refuse'),
    harms: conditionals('harm'),
  };
}

/** One line on how it harms other flows with these values, as a field to spread into a result. */
export function harmWith(
  declarations: Declarations | undefined,
  values: Values,
): { harm?: string } {
  const harm = declarations?.harms.find(({ condition }) => holds(condition, values));
  return harm ? { harm: harm.reason } : {};
}

/** A line for each of `given` that nothing reads with these values, as a field like that. */
export function unreadWith(given: readonly Parameter[], values: Values): { unread?: string[] } {
  const unread = given.flatMap(({ name, no_effect_with }) => {
    const met = no_effect_with?.split(';').find((condition) => holds(condition, values));
    return met ? `${name} has no effect with ${describeCondition(met)}` : [];
  });
  return unread.length > 0 ? { unread } : {};
}

/** An event in plain words: its help text, with the values put in. */
export function describeEvent({ help, fields }: EventType, values: Values): string {
  return help.replace(/\{(\w+)\}/g, (placeholder, name: string) => {
    const field = fields.find((each) => each.name === name);
    return field ? describeValue(field.unit, values[name]) : placeholder;
  });
}
