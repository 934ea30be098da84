// What rests on the kernel reading the names of cgroups, which here are below the test's own.
import { beforeEach, expect, test } from 'vitest';
import { addRule, attach, detachAll, listRules, removeRules, status, tryAlgorithm } from 'cwnd';
import { eventually } from '../support/cli.js';
import { connection, enter, enterAnother, enterCgroup, isolated } from '../support/host.js';
import { watchForLeaks } from '../support/host.js';
import { both, givenIn, inCgroup, removeCgroup } from '../support/restarts.js';

const here = isolated();
let top;
beforeEach(() => void (top = enterCgroup()));

const later = { allowMissing: true };

test('a rule is there before its cgroup, and after a restart, in every namespace', async () => {
  const [leaked, cgroup] = [watchForLeaks(), `${top}/apps/web`];
  expect(() => addRule('cubic', { cgroup })).toThrow('there is no cgroup');
  expect(() => addRule('cubic', { cgroup: `${top}x`, ...later })).toThrow('confines steering');
  const { id, ...added } = addRule('cubic', { cgroup, ...later });
  expect(added).toMatchObject({
    state: 'waiting',
    restore: null,
    by_cgroup_id: false,
    netns: 'all',
    cgroup,
  });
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
