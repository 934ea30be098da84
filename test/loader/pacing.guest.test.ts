// In a guest, since the host may lack fq.
import { writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { attach } from 'cwnd';
import { run } from '../support/cli.js';
import { farLink } from '../support/far-link.js';
import { dial, isolated, keepBusy, listen } from '../support/host.js';

isolated();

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
