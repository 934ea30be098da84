import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { addRule, attach, confirmDefault, detach, flows, listRules, removeRules } from 'cwnd';
import { setDefault, setParams, status, switchFlows, tryDefault } from 'cwnd';
import { selectAlgorithm, setOption } from '#dist/lab/traffic/sockets.js';
import { eventually, run } from '../support/cli.js';
import {
  algorithmOf,
  connection,
  currentDefault,
  DEFAULT,
  dial,
  enter,
  enterCgroup,
  isolated,
  listen,
  makeNamespace,
  send,
  watchForLeaks,
} from '../support/host.js';
import { both } from '../support/restarts.js';

const here = isolated();
const flowOf = ({ port }) => flows({ filter: { sport: port } })[0];

describe('switch', () => {
  test('moves the matching connections there and back, with their data intact', async () => {
    attach('blast');
    const [chosen, other] = [await connection(), await connection({ host: '::1' })];
    const filter = { sport: chosen.port };
    await send(chosen, 200_000);
    expect(switchFlows('blast', { filter, dryRun: true })).toMatchObject({
      moved: 1,
      flows: [{ cc: 'reno' }],
    });
    expect(algorithmOf(chosen.accepted)).toBe('reno');

    await eventually(() => flowOf(chosen).limited_by).toBe('idle');
    const { cwnd } = flowOf(chosen);
    expect(switchFlows('blast', { filter })).toMatchObject({
      to: 'bpf_blast',
      matched: 1,
      moved: 1,
    });
    expect(flowOf(chosen)).toMatchObject({ cc: 'bpf_blast', cwnd });
    await send(chosen, 200_000);
    expect(switchFlows('blast', { filter })).toMatchObject({ moved: 0, unchanged: 1 });
    expect([both(chosen), both(other), algorithmOf(chosen.server)]).toEqual([
      ['reno', 'bpf_blast'],
      ['reno', 'reno'],
      'reno',
    ]);

    expect(switchFlows('kernel:cubic', { filter: { cc: 'blast' } }).moved).toBe(1);
    await send(chosen, 200_000);
    expect(status().attached[0].flows).toBe(0);
  });

  test('says why a connection did not move', async () => {
    run(
      'ip',
      'route',
      'add',
      'local',
      '127.0.0.9',
      'dev',
      'lo',
      'table',
      'local',
      'congctl',
      'lock',
      'reno',
    );
    await connection({ host: '127.0.0.9' });
    const { failed, moved } = switchFlows('cubic', { filter: { dst: '127.0.0.9' } });
    expect(moved).toBe(0);
    expect(failed[0].reason).toContain('route locks');
  });
});

describe('set', () => {
  const epochOf = async (link) => {
    await send(link, 300_000);
    return flowOf(link).state.epoch_rtts;
  };

  test('changes a parameter for all flows, or for one', async () => {
    attach('siad');
    const [a, b] = [await connection({ cc: 'bpf_siad' }), await connection({ cc: 'bpf_siad' })];
    setParams('siad', { num_rtt: 50 }, { flow: flowOf(a).id });
    setParams('siad', { num_rtt: 30 });
    expect([await epochOf(a), await epochOf(b)]).toEqual([50, 30]);
    expect(() => setParams('siad', { num_ms: 5, num_rtt: 1 })).toThrow('out of range');
    expect(() => setParams('siad', { num_rtt: 9 }, { flow: 2 ** 40 })).toThrow('no flow');
    expect(status().attached[0].params).toMatchObject({ num_rtt: 30, num_ms: 0 });
  });

  test("an application sets SIAD's num_rtt on its own socket", async () => {
    attach('siad', { socketOptions: enterCgroup() });
    const link = await connection({ cc: 'bpf_siad' });
    const choose = (value) => setOption(link.accepted._handle.fd, [6, 0x5349], value);
    choose(77);
    expect(await epochOf(link)).toBe(77);
    expect(() => choose(1)).toThrow('EINVAL');
    choose(0);
    expect(await epochOf(link)).toBe(20);
    detach('siad');
    expect(() => choose(77)).toThrow('ENOPROTOOPT');
  });
});

describe('rules', () => {
  test('choose for outgoing and accepted connections, the most specific first', async () => {
    const cgroup = enterCgroup();
    attach('siad');
    const server = await listen({ host: '::' });
    const { port } = server.address();
    const narrow = addRule('siad', { cgroup, filter: { dst: '127.0.5.0/24', dport: port } });
    const wide = addRule('cubic', { cgroup, filter: { dst: '127.0.0.0/8', dport: port } });
    const inbound = addRule('siad', { cgroup, filter: { src: '127.0.6.1', sport: port } });
    const v6 = addRule('siad', { cgroup, filter: { dst: '::1' } });

    expect(both(await dial(server, '127.0.5.1'))).toEqual(['bpf_siad', 'reno']);
    expect(both(await dial(server, '::ffff:127.0.5.2'))).toEqual(['bpf_siad', 'reno']);
    expect(both(await dial(server, '127.0.6.1'))).toEqual(['cubic', 'bpf_siad']);
    const steered = await dial(server, '::1');
    expect(both(steered)).toEqual(['bpf_siad', 'bpf_siad']);
    await send(steered, 300_000);
    expect(listRules().map(({ id, hits }) => [id, hits])).toEqual([
      [v6.id, 2],
      [narrow.id, 2],
      [wide.id, 1],
      [inbound.id, 1],
    ]);

    expect(addRule('siad', { cgroup, filter: { dst: '::1/128' } })).toMatchObject({
      id: v6.id,
      added: false,
    });
    expect(() => addRule('cubic', { cgroup, filter: { dst: '::1' } })).toThrow(
      `rule ${v6.id} already`,
    );
    removeRules(v6.id);
    expect(both(await dial(server, '::1'))).toEqual(['reno', 'reno']);
  });

  test("leave an application's own choice alone, unless they override it", async () => {
    const cgroup = enterCgroup();
    attach('siad');
    const server = await listen({ cc: 'cubic' });
    const filter = { sport: server.address().port };
    const { id } = addRule('siad', { cgroup, filter });
    expect(algorithmOf((await dial(server)).accepted)).toBe('cubic');
    expect(removeRules(id)).toMatchObject([{ hits: 0, skipped: 1 }]);
    addRule('siad', { cgroup, filter, override: true });
    expect(algorithmOf((await dial(server)).accepted)).toBe('bpf_siad');
  });

  test('keep to their cgroup and namespace, and a deeper cgroup wins', async () => {
    const outer = enterCgroup();
    const early = await listen();
    const inner = enterCgroup(outer);
    attach('siad');
    const { netns } = here;
    addRule('cubic', { cgroup: outer, netns, filter: { dst: '127.0.0.1' }, override: true });
    addRule('siad', { cgroup: inner, netns });
    expect(both(await dial(early))).toEqual(['bpf_siad', 'cubic']);

    enter(makeNamespace());
    const inherited = currentDefault();
    expect(both(await connection())).toEqual([inherited, inherited]);
    addRule('siad', { cgroup: inner });
    expect(both(await connection())).toEqual(['bpf_siad', 'bpf_siad']);
    expect(listRules().map(({ netns }) => netns)).toEqual([here.netns, 'all', here.netns]);
  });
});

test('detach gives back what a program had chosen, through whatever moved it since', async () => {
  const cgroup = enterCgroup();
  for (const name of ['siad', 'bic']) attach(name);
  const [chose, plain, again] = [
    await connection({ cc: 'cubic' }),
    await connection(),
    await connection({ cc: 'cubic' }),
  ];
  switchFlows('siad');
  addRule('siad', { cgroup, filter: { sport: chose.port }, override: true });
  const ruled = await dial(chose.server);
  selectAlgorithm(again.accepted._handle.fd, 'reno');
  switchFlows('bic');
  detach('siad');
  attach('vegas', { as: 'bpf_bic', replace: true });
  const ends = () => [chose, ruled, plain, again].map(({ accepted }) => algorithmOf(accepted));
  expect(ends()).toEqual(Array(4).fill('bpf_bic'));
  expect(detach('bpf_bic')).toMatchObject([{ moved_flows: 8, returned_flows: 3 }]);
  expect(ends()).toEqual(['cubic', 'cubic', 'reno', 'reno']);
});

describe('a default on trial', () => {
  test('goes back by itself', async () => {
    attach('siad', { allowUnprivileged: true });
    expect(await tryDefault('siad', 500_000)).toMatchObject({
      default: 'bpf_siad',
      previous: 'reno',
    });
    await eventually(currentDefault).toBe('reno');
    expect(() => confirmDefault()).toThrow('no default is on trial');
  });

  test('stays once confirmed, and its watchdog ends', async () => {
    attach('siad', { allowUnprivileged: true });
    const leaked = watchForLeaks();
    await tryDefault('siad', 600e6);
    expect(status()).toMatchObject({ default: 'bpf_siad', revert: { to: 'reno' } });
    confirmDefault();
    await eventually(leaked).toEqual([]);
    expect(status()).toMatchObject({ default: 'bpf_siad', revert: null });
  });

  test('cannot be confirmed once another has been set in its place', async () => {
    attach('siad', { allowUnprivileged: true });
    await tryDefault('siad', 600e6);
    writeFileSync(DEFAULT, 'reno');
    expect(() => confirmDefault()).toThrow('no default is on trial');
  });

  test('is refused outside the initial namespace for a restricted algorithm', async () => {
    const leaked = watchForLeaks();
    attach('siad');
    expect(() => setDefault('siad')).toThrow('restricted');
    expect(currentDefault()).toBe('reno');
    detach('siad');
    await eventually(leaked).toEqual([]);
  });
});

test('replace keeps the default, the rules and the connections, and detach leaves nothing', async () => {
  const leaked = watchForLeaks();
  const cgroup = enterCgroup();
  attach('bic', { as: 'wan', default: true });
  const link = await connection({ cc: 'wan' });
  const { id } = addRule('wan', { cgroup, filter: { dport: link.port } });

  expect(attach('siad', { as: 'wan', replace: true })).toMatchObject({
    changed: true,
    replaced_flows: 2,
  });
  await send(link, 200_000);
  await dial(link.server);
  expect(flows().map(({ cc, state }) => [cc, 'incthresh' in state])).toEqual(
    Array(4).fill(['wan', true]),
  );
  expect(status()).toMatchObject({
    attached: [{ name: 'wan', algorithm: 'siad' }],
    rules: [{ id, cc: 'wan', hits: 1 }],
    draining: [],
  });

  expect(detach('wan')).toMatchObject([
    {
      rules: [id],
      restored: [{ default: 'reno' }],
      moved_flows: 4,
      moved_listeners: 1,
      holders: [],
    },
  ]);
  await send(link, 200_000);
  expect(both(await dial(link.server))).toEqual(['reno', 'reno']);
  await eventually(leaked).toEqual([]);
});
