// Rules and switches for a workload, which here is a cgroup below the test's own.
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { beforeEach, expect, test } from 'vitest';
import { addRule, apply, attach, detachAll, flows, listRules, removeRules } from 'cwnd';
import { setParams, switchFlows } from 'cwnd';
import { Cleanup } from '#dist/loader/base/cleanup.js';
import { BpfObject } from '#dist/loader/native/bpf-object.js';
import { attachHook, Hook } from '#dist/loader/steer/cgroup-hooks.js';
import { RuleProgram } from '#dist/loader/steer/rule-program.js';
import { Cgroup } from '#dist/loader/workload/cgroup.js';
import { eventually, fixture, run, scratch } from '../support/cli.js';
import { connection, enter, enterAnother, enterCgroup, isolated } from '../support/host.js';
import { makeNamespace, watchForLeaks } from '../support/host.js';
import { both, givenIn, inCgroup, removeCgroup } from '../support/restarts.js';

const here = isolated();
let top;
beforeEach(() => void (top = enterCgroup()));

const later = { allowMissing: true };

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
