// What programs rely on, as test/fixtures/interface.json lists it. Additions pass; a removal fails.
// Needs: lab
import { readFileSync } from 'node:fs';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { packagePath } from '#dist/loader/base/paths.js';
import { cwnd, eventually, fixture, json, scratch, start } from '../support/cli.js';
import { connection, enterCgroup, isolated, lossyLoopback, send } from '../support/host.js';

isolated();

const RELEASED = JSON.parse(readFileSync(fixture('interface.json'), 'utf8'));

/** `found` has a list of names under each heading, and the fixture a string of them. */
function expectKept(section, found) {
  const gone = Object.entries(RELEASED[section]).flatMap(([heading, names]) =>
    names
      .split(' ')
      .filter((name) => !found[heading]?.includes(name))
      .map((name) => `${heading}: ${name}`),
  );
  expect(gone).toEqual([]);
}

test('exports, with their types', async () => {
  const { exports } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'));
  const found = {};
  for (const [entry, { types, default: code }] of Object.entries(exports)) {
    if (!types) continue;
    const program = ts.createProgram([packagePath(types)], { module: ts.ModuleKind.NodeNext });
    const checker = program.getTypeChecker();
    const module = checker.getSymbolAtLocation(program.getSourceFile(packagePath(types)));
    found[`${entry} declares`] = checker.getExportsOfModule(module).map(({ name }) => name);
    found[entry] = Object.keys(await import(packagePath(code)));
  }
  expectKept('exports', found);
});

test('commands and flags', async () => {
  const found = {};
  const visit = async (...words) => {
    const { stdout } = await cwnd([...words, '--help']);
    const help = stdout.split('\nExamples:')[0];
    found[['cwnd', ...words].join(' ')] = help.match(/(?<=^ {2}(-\w, )?)--?[\w-]+/gm);
    for (const word of help.match(/(?<=^ {2})(?!help)[a-z]+/gm) ?? []) await visit(...words, word);
  };
  await visit();
  expectKept('commands', found);
});

test("algorithms' parameters, choices, state and events", async () => {
  const found = (await json(['list'])).map(({ algorithm, params, state, events }) => [
    algorithm,
    [
      ...params.flatMap(({ name, choices = {} }) => [
        name,
        ...Object.keys(choices).map((choice) => `${name}=${choice}`),
      ]),
      ...state.map(({ name }) => `state.${name}`),
      ...events.flatMap(({ name, fields }) => fields.map((field) => `${name}.${field.name}`)),
    ],
  ]);
  expectKept('algorithms', Object.fromEntries(found));
});

/** Such as "flows.cwnd", through any arrays. Keys that an algorithm or a host chooses are left out. */
function keysOf(value, prefix = '') {
  if (Array.isArray(value)) return value.flatMap((each) => keysOf(each, prefix));
  if (value === null || typeof value !== 'object') return [];
  return Object.entries(value).flatMap(([key, inner]) => [
    prefix + key,
    ...(/^(sysctls|choices|decision\w+)$/.test(key) ? [] : keysOf(inner, `${prefix}${key}.`)),
  ]);
}

test('the fields of JSON', async () => {
  const [file, cgroup, found] = [scratch(), enterCgroup(), {}];
  const add = (heading, value) => (found[heading] = [...(found[heading] ?? []), ...keysOf(value)]);
  const ask = async (heading, rest = '') =>
    add(heading, await json(`${heading} ${rest}`.trim().split(' '), { cwd: file() }));
  await ask(
    'lab run',
    '--engine live --flow siad --rtt 20ms --duration 1s --set expect.metric=link.utilization --set expect.min=0',
  );
  await ask('lab paths');
  await ask('explain', `--replay ${fixture('trace-1.jsonl')}`);
  await ask('list');
  await ask('doctor');
  await ask('new', 'mine');
  lossyLoopback();
  await ask('attach', 'siad --default');
  await ask('rule add', `siad --dport 9 --cgroup ${cgroup}`);
  await ask('rule list');
  const link = await connection();
  const trace = start(['trace', '--sport', String(link.port)]);
  await eventually(() => trace.output.stdout).toContain('header');
  await send(link, 1e6);
  await eventually(() => trace.output.stdout).toContain('"type":"state"');
  for (const command of ['flows', 'top', 'status']) await ask(command);
  await ask('set', 'siad num_rtt=30');
  await ask('switch', 'kernel:reno --all');
  link.accepted.resetAndDestroy();
  await eventually(() => trace.output.stdout).toContain('"type":"end"');
  trace.child.kill('SIGINT');
  for (const line of (await trace.done).stdout.trim().split('\n')) {
    const { fields, ...record } = JSON.parse(line);
    add(`trace ${record.type}`, { ...record, ...(fields && { fields: null }) });
  }
  await ask('rule remove', '1');
  await ask('default', 'kernel:reno --revert-after 10m');
  await ask('default', '--confirm');
  await ask('apply', `${file('c.toml', '[[algorithm]]\nname = "bic"')} --dry-run`);
  await ask('detach', 'siad');
  await ask('detach', '--all');
  expectKept('json', found);
});
