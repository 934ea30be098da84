// The whole host: flows of many namespaces, whose they are, and those that live between two looks.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { attach, FlowReader, flows, Trace } from 'cwnd';
import { getsockopt, setns, systemCall, u32 } from '#dist/loader/native/libc.js';
import { Netns } from '#dist/loader/system/netns.js';
import { FlowWatch, shownRttUs } from '#dist/loader/watch/index.js';
import { eventually, run } from '../support/cli.js';
import {
  connection,
  dial,
  enter,
  enterCgroup,
  isolated,
  listen,
  makeNamespace,
  send,
  slowLoopback,
} from '../support/host.js';

const here = isolated();
/** No one else on the host uses it, so it tells our flows from theirs. */
const HOST = `127.${100 + (process.pid >> 16)}.${(process.pid >> 8) & 255}.${process.pid & 255}`;
const accepting = { allNetns: true, filter: { src: HOST } };
const OURS = `${readFileSync('/proc/self/comm', 'utf8').trim()}/${process.pid}`;

function kept(resource) {
  onTestFinished(() => resource[Symbol.dispose]());
  return resource;
}

function enterUnnamed() {
  const netns = kept(Netns.create('one with no name'));
  setns(netns.fd, 0);
  run('ip', 'link', 'set', 'lo', 'up');
  return netns;
}

/** A connection in each of more namespaces than get a pass of their own. */
async function spread(cc?) {
  const links = [];
  for (let i = 0; i < 6; i++) {
    const netns = makeNamespace();
    enter(netns);
    links.push({ netns, ...(await connection({ host: HOST, cc })) });
  }
  enter(here.netns);
  return links;
}

/** The accepted end closes with data that the other does not read, so no process holds it. */
async function orphan(link) {
  writeFileSync('/proc/sys/net/ipv4/tcp_wmem', '4096 4000000 4000000');
  const extra = await dial(link.server);
  await new Promise((resolve) => extra.accepted.write(Buffer.alloc(1_000_000), resolve));
  extra.accepted.destroy();
}

test('one listing has the flows of all namespaces, as each namespace has them', async () => {
  attach('siad');
  const links = await spread('bpf_siad');
  enter(links[0].netns);
  await orphan({ server: await listen({ host: HOST }) });
  const reader = kept(new FlowReader(accepting));
  const lasting = ({ id, netns, inode, bytes_acked, accepted, process, state }) => ({
    ...{ id, netns, accepted, state },
    ...(inode !== 0 && { process, bytes_acked }),
  });
  const listed = (all) => all.map(lasting).sort((a, b) => a.id - b.id);
  const oneByOne = () =>
    listed(links.flatMap(({ netns }) => flows({ netns, filter: { src: HOST } })));

  expect(oneByOne()).toHaveLength(7);
  expect(oneByOne()).toContainEqual(
    expect.objectContaining({ netns: links[3].netns, process: OURS, accepted: true }),
  );
  // The second reading takes the state of idle flows from the first.
  for (let i = 0; i < 2; i++) expect(listed(reader.read())).toEqual(oneByOne());
  const before = oneByOne();
  for (const link of links) await send(link, 300_000);
  await eventually(() =>
    reader.read().filter(({ bytes_acked }) => bytes_acked === 300_000),
  ).toHaveLength(6);
  expect(oneByOne().map(({ state }) => state)).not.toEqual(before.map(({ state }) => state));
  expect(listed(reader.read())).toEqual(oneByOne());
});

test('a watch counts each connection once, in namespaces that come and go', async () => {
  const [old] = await spread();
  await send(old, 50_000);
  await eventually(() => flows({ netns: old.netns, filter: { src: HOST } })[0].in_flight).toBe(0);
  const total = { opened: 0, ended: 0, bytes: 0, netns: new Set(), process: new Set() };
  const watch = kept(
    new FlowWatch(accepting, (flow, before, ended) => {
      total.opened += Number(!before);
      total.ended += Number(ended);
      total.bytes += flow.bytes_acked - (before?.bytes_acked ?? 0);
      if (ended) total.netns.add(flow.netns);
      if (ended) total.process.add(flow.process);
    }),
  );
  watch.look();
  const unnamed = enterUnnamed();
  const server = await listen({ host: HOST });
  for (let i = 0; i < 30; i++) {
    const link = await dial(server);
    await send(link, 1000);
    if (i % 10 === 0) watch.look();
    link.accepted.end();
    await once(link.client.resume(), 'end');
    await once(link.client.end(), 'close');
  }
  server.close();
  enter(here.netns);
  unnamed[Symbol.dispose]();
  await eventually(() => (watch.look(), total.ended)).toBe(30);
  // The kernel counts a FIN as a byte.
  expect(total).toEqual({
    ...{ opened: 30, ended: 30, bytes: 30 * 1001 },
    ...{ netns: new Set([`net:[${unnamed.inode}]`]), process: new Set([OURS]) },
  });
  expect(watch.dropped).toBe(0);
});

test("a namespace's name stays with its flows when it is deleted during a trace", async () => {
  const netns = makeNamespace();
  enter(netns);
  const link = await connection({ host: HOST });
  enter(here.netns);
  const trace = kept(new Trace({ ...accepting, bufferBytes: 1 << 20 }));
  // The name goes to a new namespace, which the test's end removes.
  for (const verb of ['delete', 'add']) run('ip', 'netns', verb, netns);
  await send(link, 100_000);
  await eventually(() => trace.poll()[0]).toMatchObject({ type: 'flow', netns });
});

test('a namespace that only a descriptor leads to is found, and its name opens it', async () => {
  const unnamed = enterUnnamed();
  await connection({ host: HOST });
  enter(here.netns);
  const [{ netns, id }] = flows(accepting);
  expect(netns).toBe(`net:[${unnamed.inode}]`);
  expect(flows({ netns, filter: { src: HOST } })).toMatchObject([{ id }]);
});

test('a cgroup is selected in whichever namespace, by flows and by a trace', async () => {
  const outer = enterCgroup();
  const other = await connection({ host: HOST });
  const chosen = enterCgroup(outer);
  const trace = kept(new Trace({ cgroup: chosen, filter: { src: HOST }, bufferBytes: 1 << 20 }));
  const [below, netns] = [enterCgroup(chosen), makeNamespace()];
  enter(netns);
  const link = await connection({ host: HOST });
  enter(here.netns);
  const expected = { sport: link.port, cgroup: below, netns, process: OURS, accepted: true };
  expect(flows({ cgroup: chosen, filter: { src: HOST } })).toMatchObject([expected]);
  expect(flows({ cgroup: chosen, netns: here.netns })).toEqual([]);

  const records = [];
  const polled = () => (records.push(...trace.poll()), records);
  // The second time, the kernel has been told which cgroup to leave out.
  for (let i = 0; i < 2; i++) {
    for (const each of [other, link]) await send(each, 100_000);
    polled();
  }
  for (const each of [other, link]) each.accepted.resetAndDestroy();
  await eventually(() => polled().at(-1).type).toBe('end');
  expect(records[0]).toMatchObject({ type: 'flow', ...expected });
  expect(new Set(records.map(({ flow }) => flow)).size).toBe(1);
});

test("a pid takes in its descendants' sockets, and a process that has gone is still named", async () => {
  const server = await listen({ host: HOST });
  const ours = await dial(server);
  const dialing = `exec 3<>/dev/tcp/${HOST}/${ours.port}`;
  const child = spawn('bash', ['-c', `${dialing}; read; (${dialing}; echo hello >&3); read`]);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(server, 'connection');
  expect(flows({ pid: child.pid })).toMatchObject([
    { dport: ours.port, process: `bash/${child.pid}`, accepted: false },
  ]);

  const ends = [];
  const watch = kept(
    new FlowWatch({ pid: child.pid }, (flow, _, ended) => ended && ends.push(flow)),
  );
  const trace = kept(new Trace({ pid: child.pid, bufferBytes: 1 << 20 }));
  await send(ours, 10_000);
  child.stdin.write('\n');
  const [accepted] = await once(server, 'connection');
  await once(accepted.resume(), 'end');
  accepted.destroy();
  await eventually(() => (watch.look(), ends)).toMatchObject([
    { process: expect.stringMatching(/^bash\/\d+$/), segments_sent: 1 },
  ]);
  expect(ends[0].process).not.toBe(`bash/${child.pid}`);
  expect(trace.poll().filter(({ type }) => type === 'flow')).toMatchObject([
    { flow: ends[0].id, process: ends[0].process },
  ]);
});

test('a trace names a flow that first sends once its peer has closed', async () => {
  const trace = kept(new Trace({ ...accepting, intervalUs: 0, bufferBytes: 1 << 20 }));
  const link = await connection({ host: HOST });
  link.client.end();
  await once(link.accepted.resume(), 'end');
  await send(link, 200_000);
  expect(trace.poll()[0]).toMatchObject({ type: 'flow', process: OURS, netns: here.netns });
});

test('a connection is known as accepted though its listener has no backlog', async () => {
  const server = await listen({ host: HOST });
  systemCall('int listen(int, int)')(server._handle.fd, 0);
  const client = connect(server.address().port, HOST);
  onTestFinished(() => void client.destroy());
  await once(server, 'connection');
  expect(
    flows()
      .map(({ src, accepted }) => [src === HOST, accepted])
      .sort(),
  ).toEqual([
    [false, false],
    [true, true],
  ]);
});

test("a download is shown with the receiver's RTT, as TCP_INFO has it", async () => {
  slowLoopback();
  const link = await connection({ host: HOST });
  await send(link, 200_000);
  await eventually(() => flows({ filter: { src: HOST } })[0].in_flight).toBe(0);
  const info = Buffer.alloc(96);
  getsockopt(link.client._handle.fd, 6, 11, info, u32(info.length));
  const [download] = flows({ filter: { dst: HOST } });
  expect(download.rcv_rtt_us).toBeGreaterThan(0);
  expect([download.rcv_rtt_us, shownRttUs(download)]).toEqual(Array(2).fill(info.readUInt32LE(92)));
});
