// A program's SO_MAX_PACING_RATE. A transfer under it cannot end early, however busy the host is.
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { attach, detachAll, listAlgorithms, setParams, switchFlows } from 'cwnd';
import { dial as dialWith, Option, setOption } from '#dist/lab/traffic/sockets.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { Netns } from '#dist/loader/system/netns.js';
import { eventually, run, scratch } from '../support/cli.js';
import { dial, inGuest, isolated, listen, send } from '../support/host.js';
import { pacingRateOf } from './pacing-rate.js';

isolated();

const [CAP, NO_CAP] = [100_000, 2 ** 32 - 1];
/** No flow paces its first ten segments, and each transfer may start with a small burst. */
const [UNPACED, BYTES, BURST] = [16_000, 16_000, 4500];

const setCap = (socket, cap) => setOption(socket._handle.fd, Option.maxPacingRate, cap);

function loopback(qdisc) {
  run('ip', 'link', 'set', 'lo', 'mtu', 1500, 'gso_max_segs', 1);
  run('tc', 'qdisc', 'add', 'dev', 'lo', 'root', qdisc);
}

/** Each gives a link whose accepted end runs `cc` and is capped, as send() wants it. */
const MOMENTS = {
  async 'before connect'(cc) {
    const server = await listen();
    const netns = Netns.open(undefined);
    const cap = (fd) => setOption(fd, Option.maxPacingRate, CAP);
    const { socket } = dialWith(netns, server.address(), cc, cap);
    netns[Symbol.dispose]();
    const [peer] = await once(server, 'connection');
    onTestFinished(() => [socket, peer].forEach((each) => each.destroy()));
    return { accepted: socket, client: peer };
  },
  async 'on the listener'(cc) {
    const server = await listen({ cc });
    setCap(server, CAP);
    return dial(server);
  },
  async 'after connect'(cc) {
    const link = await dial(await listen({ cc }));
    setCap(link.accepted, CAP);
    return link;
  },
  async 'in place of a higher one'(cc) {
    const link = await dial(await listen({ cc }));
    setCap(link.accepted, 100 * CAP);
    await send(link, UNPACED);
    setCap(link.accepted, CAP);
    return link;
  },
};

async function cappedLinks(names) {
  const links = [];
  for (const cc of names) {
    for (const [moment, open] of Object.entries(MOMENTS))
      links.push({ label: `${cc}, capped ${moment}`, ...(await open(cc)) });
  }
  await Promise.all(links.map((link) => send(link, UNPACED)));
  return links;
}

async function overTheCap(links) {
  const rates = links.map(async (link) => {
    const start = performance.now();
    await send(link, BYTES);
    return (BYTES - BURST) / ((performance.now() - start) / 1000) > CAP ? link.label : [];
  });
  return (await Promise.all(rates)).flat();
}

// The host may lack fq, so the guests have that. They are slow, and take the two that pace.
const QDISC = inGuest ? 'fq' : 'pfifo';

test(`with ${QDISC}, a cap holds whenever it was set and whatever we do`, async () => {
  loopback(QDISC);
  const users = ['examples/paced.bpf.c', 'test/bpf/careless.bpf.c'].map(packagePath);
  const sources = inGuest
    ? ['bbr3', 'blast']
    : [...listAlgorithms().map((each) => each.algorithm), ...users];
  const links = await cappedLinks(sources.map((source) => attach(source).name));
  const steps = {
    nothing() {},
    'BLAST stops pacing': () => setParams('blast', { blast_pacing: false }),
    ...(!inGuest && {
      replace: () => attach('siad', { as: 'bpf_bbr3', replace: true }),
      'switch away': () => switchFlows('kernel:reno'),
      "switch to the kernel's bbr": () => switchFlows('kernel:bbr'),
      'switch away from that': () => switchFlows('kernel:reno'),
      'switch to ours': () => switchFlows('acwap'),
    }),
    detach: () => detachAll(),
  };
  for (const [name, step] of Object.entries(steps)) {
    step();
    expect(await overTheCap(links), name).toEqual([]);
  }
});

test.runIf(!inGuest)('a cap that is lifted holds the flow no longer', async () => {
  loopback('pfifo');
  for (const link of await cappedLinks(['bbr3', 'blast'].map((source) => attach(source).name))) {
    setCap(link.accepted, NO_CAP);
    const rate = () => send(link, 10 * BYTES).then(() => pacingRateOf(link.accepted));
    await eventually(rate).toBeGreaterThan(2 * CAP);
  }
});

test.runIf(!inGuest)('a cap outlasts an algorithm that turns pacing off as it leaves', async () => {
  loopback('pfifo');
  const source = `#define SEC(name) __attribute__((section(name), used))
    char terms[] SEC("license") = "GPL";
    struct sock { unsigned sk_pacing_status; } __attribute__((preserve_access_index));
    struct tcp_congestion_ops { void (*release)(), (*ssthresh)(), (*undo_cwnd)(), (*cong_avoid)(); char name[16]; };
    SEC("struct_ops/a") void leave(struct sock **ctx) { ctx[0]->sk_pacing_status = 0; }
    SEC("struct_ops/b") int threshold(void *ctx) { return 10; }
    SEC("struct_ops/c") int undo(void *ctx) { return 10; }
    SEC("struct_ops/d") void avoid(void *ctx) {}
    SEC(".struct_ops") struct tcp_congestion_ops table = {
      (void *)leave, (void *)threshold, (void *)undo, (void *)avoid, "theirs" };`;
  const links = await cappedLinks([attach(scratch()('theirs.bpf.c', source)).name]);
  detachAll();
  expect(await overTheCap(links)).toEqual([]);
});
