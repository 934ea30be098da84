/** What `cwnd try --keep` leaves after a verdict of better. */
import { resolve } from 'node:path';
import { algorithmNames, describeAlgorithm, isFilePath } from '../algorithm/catalogue.js';
import type { Values } from '../algorithm/fields.js';
import { KERNEL_PREFIX, PREFIX } from '../algorithm/names.js';
import { Registry } from '../registry/registry.js';
import { addRule } from '../steer/rules.js';
import { parsePort, type Filter } from '../watch/filter.js';

const line = (key: string, value: unknown): string => `${key} = ${JSON.stringify(value)}`;

/** The lines that attach it as it is now. None for one of the kernel's. */
function algorithmLines(given: string, name: string): string[] {
  using registry = new Registry();
  const registration = registry.find(name);
  const algorithm = registration?.manifest?.algorithm;
  if (!registration || algorithm === undefined) return [];
  const builtIn = !isFilePath(given) && algorithmNames().includes(algorithm);
  const usual: Values = builtIn
    ? Object.fromEntries(
        describeAlgorithm(algorithm).params.map((param) => [param.name, param.default]),
      )
    : {};
  const params = Object.entries(registration.params()).filter(
    ([key, value]) => usual[key] !== value,
  );
  return [
    '[[algorithm]]',
    builtIn || isFilePath(given)
      ? line('name', builtIn ? algorithm : resolve(given))
      : `${line('name', `${algorithm}.bpf.c`)} # give the path of its file`,
    ...(name === PREFIX + algorithm ? [] : [line('as', name)]),
    ...(params.length > 0
      ? [`params = { ${params.map(([key, value]) => line(key, value)).join(', ')} }`]
      : []),
    '',
  ];
}

/** Adds a rule, and returns the same as lines for cwnd.toml. */
export function keep(
  given: string,
  name: string,
  { src, dst, sport, dport }: Filter,
  netns: string | undefined,
): string {
  const port = (text: Filter['sport']): number | undefined =>
    text === undefined ? undefined : parsePort(text);
  const everything = [src, dst, sport, dport].every((each) => each === undefined);
  const filter = { src, dst: everything ? '::/0' : dst, sport: port(sport), dport: port(dport) };
  const attaching = algorithmLines(given, name);
  // A bare "cubic" would come to mean ours if that were attached.
  const cc = attaching.length > 0 ? name : KERNEL_PREFIX + name;
  addRule(cc, { filter, netns });
  const keys = Object.entries(filter).flatMap(([key, value]) =>
    value === undefined ? [] : line(key, value),
  );
  return [...attaching, '[[rule]]', line('cc', cc), ...keys, ''].join('\n');
}
