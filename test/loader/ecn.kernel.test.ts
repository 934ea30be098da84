// ECN is agreed in the handshake, before a rule switches a connection's algorithm.
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { addRule, attach, flows, listRules, switchFlows } from 'cwnd';
import { packagePath } from '#dist/loader/base/paths.js';
import { getsockopt, u32 } from '#dist/loader/native/libc.js';
import {
  algorithmOf,
  connection,
  dial,
  enterCgroup,
  isolated,
  listen,
  send,
} from '../support/host.js';
import { objectWith } from '../support/objects.js';
import { inCgroup } from '../support/restarts.js';

isolated();

const MARKS = packagePath('test/bpf/marks.bpf.c');

/** From struct tcp_info. */
function hasEcn(socket) {
  const info = Buffer.alloc(8);
  getsockopt(socket._handle.fd, 6, 11, info, u32(info.length));
  return (info[5] & 8) !== 0;
}

const ends = ({ client, accepted }) =>
  [client, accepted].map((end) => [algorithmOf(end), hasEcn(end)]);

test.each(['127.0.0.1', '::1', '::ffff:127.0.0.1'])(
  'a rule asks for ECN on the connections that it matches, to %s',
  async (host) => {
    writeFileSync('/proc/sys/net/ipv4/tcp_ecn', '0');
    const cgroup = enterCgroup();
    attach(MARKS);
    const [server, other] = [await listen({ host: '::' }), await listen({ host: '::' })];
    const { port } = server.address();
    addRule('marks', { cgroup, filter: { dst: host, dport: port } });
    addRule('marks', { cgroup, filter: { src: host, sport: port } });
    const link = await dial(server, host);
    expect(ends(link)).toEqual(Array(2).fill(['bpf_marks', true]));
    expect(ends(await dial(other, host))).toEqual(Array(2).fill(['reno', false]));
    expect(listRules()).toMatchObject(Array(2).fill({ hits: 1, without_ecn: 0 }));
    await send(link, 200_000);
    expect(flows({ filter: { dport: port } })[0].state.unmarked).toBeGreaterThan(0);
  },
);

test('only the rule that wins asks, and a replacement changes what it asks', async () => {
  const outer = enterCgroup();
  const inner = enterCgroup(outer);
  attach(MARKS);
  attach('bic', { as: 'wan' });
  addRule('marks', { cgroup: outer });
  addRule('wan', { cgroup: inner });
  expect(ends(await connection())).toEqual(Array(2).fill(['wan', false]));
  attach(objectWith([['.struct_ops', 'wan', 'WINDOW_7, .flags = 2']]), { replace: true });
  expect(ends(await connection())).toEqual(Array(2).fill(['wan', true]));
});

test('connections that have the algorithm and no ECN are counted', async () => {
  attach(MARKS);
  const open = await connection();
  expect(switchFlows('marks', { filter: { sport: open.port } }).without_ecn).toBe(1);
  expect(switchFlows('cubic', { filter: { sport: open.port } }).without_ecn).toBeUndefined();

  const cgroup = enterCgroup();
  const server = await listen();
  addRule('marks', { cgroup, filter: { sport: server.address().port } });
  expect(ends(await dial(server))).toEqual([
    ['reno', false],
    ['bpf_marks', false],
  ]);
  expect(listRules()).toMatchObject([{ hits: 1, without_ecn: 1 }]);
});

test("a workload's listeners agree to ECN, whether they are older than its rule or not", async () => {
  writeFileSync('/proc/sys/net/ipv4/tcp_ecn', '0');
  const top = enterCgroup();
  const [client, server] = [`${top}/client`, `${top}/server`];
  await inCgroup(client, () => undefined);
  const [older, other] = [await inCgroup(server, listen), await listen()];
  attach(MARKS);
  for (const cgroup of [client, server]) addRule('marks', { cgroup });
  const to = async (listener) => ends(await inCgroup(client, () => dial(listener, '127.0.0.1')));
  expect(await to(older)).toEqual(Array(2).fill(['bpf_marks', true]));
  for (const host of ['0.0.0.0', '::'])
    expect(await to(await inCgroup(server, () => listen({ host })))).toEqual(
      Array(2).fill(['bpf_marks', true]),
    );
  expect(await to(other)).toEqual([
    ['bpf_marks', false],
    ['reno', false],
  ]);
});
