// In a guest, since the host may lack fq.
import { writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { attach } from 'cwnd';
import { withRegistration } from '#dist/loader/registry/registry.js';
import { eventually, run } from '../support/cli.js';
import { farLink } from '../support/far-link.js';
import { dial, enter, isolated, keepBusy, listen, makeNamespace } from '../support/host.js';

const here = isolated();

const RTT_MS = 400;

/** The most that left in a tenth of a round trip, as a share of that round trip's packets. */
async function largestBurst(algorithm, qdisc) {
  // With no bottleneck to space the packets, only pacing can.
  writeFileSync('/proc/sys/net/ipv4/tcp_rmem', '4096 131072 131072');
  const { near, far, sent } = farLink(RTT_MS);
  run('tc', 'qdisc', 'replace', 'dev', 'far', 'root', qdisc);
  keepBusy(await dial(await listen({ host: near, cc: attach(algorithm).name }), far));
  await setTimeout(11 * RTT_MS);
  const round = sent.filter((ms) => ms > sent.at(-1) - RTT_MS);
  expect(round.length).toBeGreaterThan(20);
  const from = (start) => round.filter((ms) => ms >= start && ms < start + RTT_MS / 10).length;
  return Math.max(...round.map(from)) / round.length;
}

test.each(['pfifo', 'fq'])('bbr3 spreads its window over a round trip with %s', async (qdisc) => {
  expect(await largestBurst('bbr3', qdisc)).toBeLessThan(0.4);
});

test('reno, which does not pace, sends it in a bunch', async () => {
  expect(await largestBurst('reno', 'pfifo')).toBeGreaterThan(0.6);
});

test('bbr3 does not take what waits in fq for a queue, and so cruises between probes', async () => {
  const [router, far] = [makeNamespace(), makeNamespace()];
  const commands = [
    `ip link add out type veth peer in netns ${router}`,
    `ip -n ${router} link add out type veth peer in netns ${far}`,
    ...[
      [here.netns, 'out', '1.1'],
      [router, 'in', '1.2'],
      [router, 'out', '2.1'],
      [far, 'in', '2.2'],
    ].flatMap(([netns, device, host]) => [
      `ip -n ${netns} address add 10.9.${host}/24 dev ${device}`,
      `ip -n ${netns} link set ${device} up`,
    ]),
    'ip route add default via 10.9.1.2',
    `ip -n ${far} route add default via 10.9.2.1`,
    'tc qdisc add dev out root fq',
    `tc -n ${router} qdisc add dev out root tbf rate 20mbit burst 1600 limit 100000`,
    `tc -n ${router} qdisc add dev in root netem delay 5ms`,
  ];
  for (const command of commands) run(...command.split(' '));
  const server = await listen({ host: '10.9.1.1', cc: attach('bbr3').name });
  enter(router);
  writeFileSync('/proc/sys/net/ipv4/ip_forward', '1');
  enter(far);
  keepBusy(await dial(server));

  const events = () => withRegistration('bbr3', (each) => each.counters().events);
  await eventually(() => events().refill).toBeGreaterThanOrEqual(8);
  const { cruise, refill } = events();
  expect(cruise).toBeGreaterThan(refill / 2);
});
