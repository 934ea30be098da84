/**
 * A path as the choices that make a random one, so that it can be varied and stay within their
 * ranges. An impairment is something that a plain path lacks.
 */
import { parseDuration, parseRate } from '../../loader/input/index.js';
import type { Table } from '../../loader/input/toml-file.js';
import { normal, type Random } from '../base/random.js';
import { groundFrom, type Ground } from '../evaluate/ground.js';
import { BOTTLENECK, chosenPath, HAS } from '../evaluate/random-paths.js';

/** Each is in (0, 1]. */
export type Genes = Record<string, number>;

export interface Variant {
  /** Only those that its path has used. */
  genes: Genes;
  ground: Ground;
  impairments: string[];
}

const LEAST = 1e-6;
/** Of the changes to a path, the share that bring in or take out an impairment. */
const SWITCH_SHARE = 0.3;
/** How far the others go, as a share of a choice's range. */
const STEP = 0.2;

const isSwitch = (name: string): boolean => name.startsWith(HAS) || name === BOTTLENECK.name;
const plainValue = (name: string): number => (name === BOTTLENECK.name ? BOTTLENECK.plain : 1);

/** Choices that `given` lacks are left to `choose`. */
function tableOf(given: Genes, choose: (name: string) => number): { table: Table; genes: Genes } {
  const genes: Genes = {};
  const choices = (name: string): number => (genes[name] ??= given[name] ?? choose(name));
  return { table: chosenPath(choices, choices), genes };
}

/** By name, each with the gene that it takes. */
function impairmentsOf(genes: Genes): Map<string, string> {
  const text = (changed: Genes): string => JSON.stringify(tableOf(changed, plainValue).table);
  const [{ table }, own] = [tableOf(genes, plainValue), text(genes)];
  const { service, rtt, rate, change = [] } = table.link as Table;
  const rises = (key: 'rtt' | 'rate', from: unknown, parse: (text: string) => number): boolean =>
    (change as Table[]).some(
      (each) => key in each && parse(String(each[key])) > parse(String(from)),
    );
  const names: Record<string, string> = {
    [BOTTLENECK.name]: service ? 'uneven service' : 'an AQM',
    [`${HAS}a change of route`]: rises('rtt', rtt, parseDuration)
      ? 'a route that grows'
      : 'a route that shrinks',
    [`${HAS}a change of rate`]: rises('rate', rate, parseRate)
      ? 'a rise in rate'
      : 'a fall in rate',
  };
  return new Map(
    Object.keys(genes)
      .filter((name) => isSwitch(name) && text({ ...genes, [name]: plainValue(name) }) !== own)
      .map((name) => [names[name] ?? name.slice(HAS.length), name]),
  );
}

export function variantOf(given: Genes, random: Random): Variant {
  const { table, genes } = tableOf(given, random);
  const impairments = [...impairmentsOf(genes).keys()].sort();
  return { genes, ground: groundFrom('a searched path', table), impairments };
}

/** Taking one away can leave the next on other genes, so each is looked for afresh. */
export function without(given: Genes, impairments: readonly string[], random: Random): Genes {
  let { genes } = tableOf(given, random);
  for (;;) {
    const [, gene] = [...impairmentsOf(genes)].find(([name]) => impairments.includes(name)) ?? [];
    if (!gene) return genes;
    genes = tableOf({ ...genes, [gene]: plainValue(gene) }, random).genes;
  }
}

/** With one to three changes. If it `keepsImpairments`, only their sizes change. */
export function mutated(given: Genes, random: Random, keepsImpairments = false): Genes {
  const genes = { ...given };
  for (let count = Math.ceil(3 * random()); count > 0; count--) {
    const switches = !keepsImpairments && random() <= SWITCH_SHARE;
    const names = Object.keys(genes).filter((name) => isSwitch(name) === switches);
    const name = names[Math.ceil(random() * names.length) - 1] ?? '';
    if (!switches)
      genes[name] = Math.min(Math.max(normal(random, genes[name] ?? 0, STEP), LEAST), 1);
    else if (name === BOTTLENECK.name) genes[name] = random();
    else genes[name] = random() <= 0.5 ? LEAST : 1;
  }
  return genes;
}
