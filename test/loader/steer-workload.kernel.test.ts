// Rules, switches and tries for a workload, which here is a cgroup below the test's own.
import { readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { beforeEach, expect, test } from 'vitest';
import { addRule, apply, attach, detachAll, flows, listRules, removeRules } from 'cwnd';
import { setParams, status, switchFlows, tryAlgorithm } from 'cwnd';
import { Cleanup } from '#dist/loader/base/cleanup.js';
import { BpfObject } from '#dist/loader/native/bpf-object.js';
import { attachHook, Hook } from '#dist/loader/steer/cgroup-hooks.js';
import { RuleProgram } from '#dist/loader/steer/rule-program.js';
import { Cgroup } from '#dist/loader/workload/cgroup.js';
import { eventually, fixture, run, scratch } from '../support/cli.js';
import { connection, DEFAULT, enter, enterCgroup, isolated } from '../support/host.js';
import { makeNamespace, watchForLeaks } from '../support/host.js';
import { both, givenIn, inCgroup, removeCgroup } from '../support/restarts.js';

const here = isolated();
let top;
beforeEach(() => void (top = enterCgroup()));

const later = { allowMissing: true };

function enterAnother(name = makeNamespace()) {
  enter(name);
  writeFileSync(DEFAULT, 'reno');
  return name;
}

test('a rule is there before its cgroup, and after a restart, in every namespace', async () => {
  const [leaked, cgroup] = [watchForLeaks(), `${top}/apps/web`];
  expect(() => addRule('cubic', { cgroup })).toThrow('there is no cgroup');
  expect(() => addRule('cubic', { cgroup: `${top}x`, ...later })).toThrow('confines steering');
  const { id, ...added } = addRule('cubic', { cgroup, ...later });
  expect(added).toMatchObject({ state: 'waiting', restore: null, netns: 'all', cgroup });
  expect(await givenIn(cgroup)).toBe('cubic');
  removeCgroup(`${top}/apps`);
  enterAnother();
  expect(await givenIn(`${cgroup}/worker`)).toBe('cubic');
  expect(listRules()).toMatchObject([{ id, state: 'active', hits: 4, failed: 0 }]);
  removeRules(id);
  await eventually(leaked).toEqual([]);
});

test('only the very path matches', async () => {
  const longest = 'x'.repeat(255);
  for (const name of ['api-al', 'café', longest])
    addRule('cubic', { cgroup: `${top}/a/${name}`, ...later });
  // The first has the same hash in kernfs.
  const others = ['a/api-ba', 'a/api-a', 'a/api-all', 'a', 'api-al', 'b/api-al', 'b/a/api-al'];
  for (const path of [...others, 'a/cafe', `a/${longest.slice(1)}`, `a/${longest}x`])
    expect([path, await givenIn(`${top}/${path}`)]).toEqual([path, 'reno']);
  for (const path of ['api-al', 'café', longest, `api-al${'/d'.repeat(40)}`])
    expect([path, await givenIn(`${top}/a/${path}`)]).toEqual([path, 'cubic']);

  expect(await givenIn(`${top}/a/api-al${'/d'.repeat(70)}`)).toBe('reno');
  expect(listRules().map(({ failed }) => failed)).toEqual([2, 2, 2]);
  for (const path of [`${longest}x`, 'd/'.repeat(17)])
    expect(() => addRule('cubic', { cgroup: `${top}/${path}`, ...later })).toThrow('be matched');
});

test('the deepest path wins, through any order of adding and removing', async () => {
  for (const name of ['bic', 'vegas']) attach(name);
  const given = async () => [
    ...[await givenIn(`${top}/a`), await givenIn(`${top}/a/b`), await givenIn(`${top}/a/b/c`)],
    await givenIn(`${top}/z`),
  ];
  const deep = addRule('bic', { cgroup: `${top}/a/b/c`, ...later });
  const high = addRule('cubic', { cgroup: `${top}/a`, filter: { dst: '127.0.0.1' }, ...later });
  const middle = addRule('vegas', { cgroup: `${top}/a/b`, ...later });
  expect(listRules().map(({ id }) => id)).toEqual([deep.id, middle.id, high.id]);
  expect(await given()).toEqual(['cubic', 'bpf_vegas', 'bpf_bic', 'reno']);
  removeRules(middle.id);
  expect(addRule('vegas', { cgroup: `${top}/z` }).id).toBe(middle.id);
  expect(await given()).toEqual(['cubic', 'cubic', 'bpf_bic', 'bpf_vegas']);
  removeRules(deep.id);
  expect(await given()).toEqual(['cubic', 'cubic', 'cubic', 'bpf_vegas']);
});

test("an earlier release's rules are listed and removed, and are taken over by the next", async () => {
  const [leaked, old] = [watchForLeaks(), `${top}/old`];
  await inCgroup(old, () => undefined);
  const cleanup = new Cleanup();
  const bytes = gunzipSync(readFileSync(fixture('rules-1.bpf.o.gz')));
  const program = cleanup.use(new BpfObject(bytes, { label: 'rules' })).program('cwnd_steer');
  attachHook('steer', program, cleanup.use(Cgroup.open(old)));
  const rules = new RuleProgram(Hook.of('steer', program, cleanup));
  const spec = { cc: 'cubic', filter: {}, workload: { key: 'cgroup', name: old, paths: [old] } };
  rules.put(1, { ...spec, override: false });
  rules.put(2, { ...spec, override: false, filter: { dport: 9 } });
  cleanup[Symbol.dispose]();

  expect(await givenIn(old)).toBe('cubic');
  expect(removeRules(2)).toMatchObject([{ dport: 9, cgroup: old, state: 'active' }]);
  attach('bic');
  addRule('bic', { cgroup: `${old}/deeper`, ...later });
  expect(await givenIn(`${old}/deeper`)).toBe('bpf_bic');
  removeCgroup(old);
  expect(await givenIn(old)).toBe('cubic');
  expect(listRules()).toMatchObject([{ cc: 'bpf_bic' }, { id: 1, cgroup: old, hits: 4 }]);
  detachAll();
  await eventually(leaked).toEqual([]);
});

test('apply keeps the rules whose cgroup or namespace is missing, and restores them', async () => {
  const name = makeNamespace();
  const remake = (...verbs) => verbs.forEach((verb) => run('ip', 'netns', verb, name));
  const file = scratch()(
    'c.toml',
    `[[algorithm]]\nname = "siad"\nsocket_options = "${top}/gone"
    [[rule]]\ncc = "siad"\ncgroup = "${top}/web"
    [[rule]]\ncc = "kernel:cubic"\ncgroup = "${top}/db"\nnetns = "${name}"`,
  );
  const actions = () => apply(file).map(({ action }) => action);
  const states = () => Object.fromEntries(listRules().map(({ cc, state }) => [cc, state]));
  remake('delete');
  expect(actions()).toEqual(['attach', 'skip_options', 'add_rule', 'add_rule']);
  expect(states()).toEqual({ bpf_siad: 'waiting', cubic: 'waiting' });
  expect([await givenIn(`${top}/web`), await givenIn(`${top}/db`)]).toEqual(['bpf_siad', 'reno']);
  expect(actions()).toEqual(['skip_options']);

  for (const verbs of [['add'], ['delete', 'add']]) {
    remake(...verbs);
    run('ip', '-n', name, 'link', 'set', 'lo', 'up');
    expect(states()).toEqual({ bpf_siad: 'active', cubic: 'lapsed' });
    expect(actions()).toEqual(['skip_options', 'restore_rule']);
    enterAnother(name);
    expect(await givenIn(`${top}/db`)).toBe('cubic');
    enter(here.netns);
  }
  expect(listRules().find(({ cc }) => cc === 'cubic')).toMatchObject({ id: 2, hits: 4 });
});

test('switch and set reach a workload or a flow in another namespace, and no other', async () => {
  attach('siad');
  const cgroup = `${top}/web`;
  const [near, bystander] = [await inCgroup(cgroup, connection), await connection()];
  const netns = enterAnother();
  const far = await inCgroup(cgroup, connection);
  const [{ id }] = flows({ filter: { sport: far.port } });
  enter(here.netns);
  const ends = () => [near, far, bystander].flatMap(both);

  expect(switchFlows('cubic', { cgroup, netns }).moved).toBe(2);
  expect(ends()).toEqual(['reno', 'reno', 'cubic', 'cubic', 'reno', 'reno']);
  expect(switchFlows('cubic', { cgroup })).toMatchObject({ matched: 4, moved: 2 });
  expect(switchFlows('siad', { id }).matched).toBe(0);
  expect(switchFlows('siad', { id, allNetns: true }).flows).toMatchObject([{ id, netns }]);
  expect(ends()).toEqual(['cubic', 'cubic', 'cubic', 'bpf_siad', 'reno', 'reno']);
  expect(() => setParams('siad', { num_rtt: 9 }, { flow: id })).toThrow('no flow');
  expect(setParams('siad', { num_rtt: 9 }, { flow: id, allNetns: true }).flow).toBe(id);
});

test('a try follows a restart into a new namespace, and detach puts all of it back', async () => {
  const cgroup = `${top}/web`;
  const [first, bystander] = [await inCgroup(cgroup, connection), await connection()];
  const long = { against: 'bpf_bic', periodUs: 300e6, durationUs: 6000e6 };
  attach('bic');
  const tried = tryAlgorithm('bic', { cgroup, ...long });
  await eventually(() => both(first)).toEqual(['bpf_bic', 'bpf_bic']);
  expect(status().tries).toMatchObject([{ netns: 'all', selection: { cgroup } }]);
  await expect(tryAlgorithm('bic', { cgroup: top, ...long })).rejects.toThrow('is running a try');

  removeCgroup(cgroup);
  expect(await givenIn(cgroup)).toBe('bpf_bic');
  enterAnother();
  const second = await inCgroup(cgroup, () => connection({ cc: 'cubic' }));
  enter(here.netns);
  await eventually(() => both(second)).toEqual(['bpf_bic', 'bpf_bic']);
  expect(both(bystander)).toEqual(['reno', 'reno']);

  detachAll();
  expect([first, second].map(both)).toEqual([
    ['reno', 'reno'],
    ['reno', 'cubic'],
  ]);
  expect(await tried).toMatchObject({ aborted: true, selection: { cgroup } });
});
