import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { explain, flows } from 'cwnd';
import { Option, setOption } from '#dist/lab/traffic/sockets.js';
import { eventually } from '../support/cli.js';
import { busy, connection, isolated, slowLoopback } from '../support/host.js';

isolated();

async function findings(...links) {
  const all = await explain({ durationUs: 2e6 });
  return links.map(({ port }) =>
    ['sport', 'dport'].map((end) => all.find((flow) => flow[end] === port)),
  );
}

test('a program that does not read is the cause, though nothing moves', async () => {
  const [stalled, idle] = [await connection(), await connection()];
  stalled.accepted.write(Buffer.alloc(32 << 20));
  const { port } = stalled;
  await eventually(() => flows({ filter: { sport: port } })[0].rwnd_limited_us).toBeGreaterThan(
    300_000,
  );
  const [[sender], resting] = await findings(stalled, idle);
  expect(sender).toMatchObject({ cause: 'receiver', text: expect.stringContaining('not reading') });
  expect(sender.shares.receiver).toBeGreaterThan(0.9);
  expect(resting).toMatchObject(Array(2).fill({ cause: 'idle', shares: { idle: 1 }, advice: [] }));
});

test('a cap on pacing is named, and the other end is receiving at that rate', async () => {
  slowLoopback();
  const link = await connection({ cc: 'cubic' });
  setOption(link.accepted._handle.fd, Option.maxPacingRate, 250_000);
  link.accepted.write(Buffer.alloc(32 << 20));
  link.client.resume();
  await eventually(() => flows({ filter: { dport: link.port } })[0].limited_by).toBe('receiving');
  const [[sender, receiver]] = await findings(link);
  expect(sender).toMatchObject({ cause: 'rate_cap', text: expect.stringContaining('is 2 Mbit/s') });
  expect(receiver).toMatchObject({
    cause: 'receiving',
    text: expect.stringContaining("other end's algorithm"),
  });
  expect(receiver.rate_bps / sender.rate_bps).toBeCloseTo(1, 0);
});

test('an unpaced flow on a full local link is never said to be pacing', async () => {
  slowLoopback('5mbit');
  writeFileSync('/proc/sys/net/ipv4/tcp_wmem', '4096 4000000 4000000');
  writeFileSync('/proc/sys/net/ipv4/tcp_rmem', '4096 4000000 4000000');
  const link = await busy('cubic');
  await eventually(() => flows({ filter: { sport: link.port } })[0].bytes_acked).toBeGreaterThan(
    1e6,
  );
  const [[sender]] = await findings(link);
  expect(sender).toMatchObject({ cause: 'path_full', shares: { pacing: 0 } });
});
