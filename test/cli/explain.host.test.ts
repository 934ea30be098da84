import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cwnd, eventually, fixture, json, scratch } from '../support/cli.js';
import { busy, connection, isolated, slowLoopback } from '../support/host.js';

isolated();

test('flows to one place with one cause are one paragraph, and idle ones a count', async () => {
  slowLoopback();
  for (let i = 0; i < 3; i++) (await connection()).accepted.write(Buffer.alloc(32 << 20));
  await eventually(async () =>
    (await json(['flows'])).filter(({ rwnd_limited_us: us }) => us > 500_000),
  ).toHaveLength(3);
  const { stdout, status } = await cwnd(['explain', '--duration', '1s']);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(
      /^3 flows to 127\.0\.0\.1 \(reno\).*\n {2}The receiver's window[^]*\n3 connections were idle\n$/,
    ),
  ]);
});

test('plain flows gives rate, loss, limit and process, and shows a download as one', async () => {
  slowLoopback();
  const { port } = await busy('cubic');
  await eventually(async () => (await cwnd(['flows', '--dport', `${port}`])).stdout).toMatch(
    new RegExp(
      `LOSS +RATE +LIMITED BY +PROCESS[^]*[\\d.]+ Mbit/s +the sender \\(receiving\\) +\\S.*/${process.pid}`,
    ),
  );
  expect((await cwnd(['top', '--dport', `${port}`])).stdout).toMatch(/ receiving .* the sender\n$/);
});

test("a trace of the first release is explained with no privilege, and its text stays out of a command's way", async () => {
  const text = readFileSync(fixture('trace-1.jsonl'), 'utf8').replaceAll(
    '"10.1.0.1"',
    `"x'; reboot; '"`,
  );
  const found = await json(['explain', '--replay', scratch()('t.jsonl', text)], {
    before: ['setpriv', '--bounding-set=-all'],
  });
  expect(found.map(({ cc }) => cc).sort()).toEqual(['bpf_siad', 'cubic']);
  for (const { shares } of found)
    expect(Object.values(shares).reduce((a, b) => a + b)).toBeCloseTo(1, 2);
  expect(JSON.stringify(found)).not.toMatch(/--dst x/);
  expect(
    await json(['explain', '--replay', fixture('trace-1.jsonl'), '--cc', 'siad']),
  ).toHaveLength(1);
});

test('doctor says what the socket buffers allow', async () => {
  const before = [
    'sh',
    '-c',
    'echo 4096 16384 4194304 >/proc/sys/net/ipv4/tcp_wmem && exec "$@"',
    'sh',
  ];
  expect((await cwnd(['doctor'], { before })).stdout).toContain(
    'send about 170 Mbit/s at 100 ms, 84 Mbit/s at 200 ms (tcp_wmem 4 MiB)',
  );
});
