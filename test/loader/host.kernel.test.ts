import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { attach, attachAll, detach, doctor, flows, listAlgorithms, status } from 'cwnd';
import { prepare } from '#dist/loader/algorithm/prepare.js';
import { u32 } from '#dist/loader/native/libc.js';
import { Loaded } from '#dist/loader/registry/loaded.js';
import { withRegistration } from '#dist/loader/registry/registry.js';
import { eventually, fixture, run, scratch } from '../support/cli.js';
import {
  available,
  connection,
  currentDefault,
  inGuest,
  isolated,
  lossyLoopback,
  send,
  watchForLeaks,
} from '../support/host.js';

isolated();

/** What `ss` says of the socket with this local port. */
function ss(port) {
  const text = run('ss', '-tineH', `sport = :${port}`);
  const number = (pattern) => Number(pattern.exec(text)?.[1]);
  return {
    id: parseInt(/ sk:(\w+)/.exec(text)[1], 16),
    cwnd: number(/ cwnd:(\d+)/),
    srtt_us: Math.round(1e3 * number(/ rtt:([\d.]+)/)),
    min_rtt_us: Math.round(1e3 * number(/ minrtt:([\d.]+)/)),
    retransmits: number(/ retrans:\d+\/(\d+)/) || 0,
    text,
  };
}

describe.each(listAlgorithms())('$algorithm', ({ algorithm, name, state }) => {
  test('carries data intact over a lossy link, and its figures agree with ss', async () => {
    lossyLoopback();
    attach(algorithm);
    const link = await connection({ cc: name });
    await send(link, 600_000);
    const read = () => flows({ filter: { sport: link.port } })[0];
    await eventually(() => read().limited_by).toBe('idle');

    const { text, ...figures } = ss(link.port);
    const flow = read();
    expect(text).toContain(name);
    // 600 KB are 415 packets.
    expect(flow.retransmits).toBeGreaterThanOrEqual(4);
    expect(flow).toMatchObject({ ...figures, cc: name });
    expect(Object.keys(flow.state).length).toBeGreaterThanOrEqual(algorithm === 'reno' ? 0 : 1);
    expect(state.map((field) => field.name)).toEqual(
      expect.arrayContaining(Object.keys(flow.state)),
    );
  });
});

test('the verifier accepts combinations of parts', () => {
  const starts = Object.keys(
    listAlgorithms()[0].params.find(({ name }) => name === 'slow_start').choices,
  );
  const growths = ['cubic', 'bic', 'reno', 'highspeed'];
  // On the host, all of them. In a guest, a sample that has every pair.
  const all = growths.flatMap((growth, g) =>
    starts.flatMap((slow_start, s) =>
      (inGuest ? [(g + s) % 4] : [0, 1, 2, 3]).map((i) => ({
        growth,
        slow_start,
        loss: i & 1 ? 'blast' : 'standard',
        acwap: growth !== 'reno' && i & 2 ? 'on' : 'off',
      })),
    ),
  );
  const extra = starts.flatMap((slow_start) =>
    ['on', 'off'].filter(
      (acwap) => !all.some((each) => each.slow_start === slow_start && each.acwap === acwap),
    ),
  );
  expect(extra, 'every pair of slow start and brake is in the sample').toEqual([]);
  for (const { growth, ...params } of all) {
    expect(
      () => new Loaded(prepare(growth, { params }))[Symbol.dispose](),
      JSON.stringify({ growth, ...params }),
    ).not.toThrow();
  }
});

test('attaching the same thing again changes nothing, and anything else is refused', () => {
  const params = { num_rtt: 40 };
  expect(attach('siad', { params })).toMatchObject({ name: 'bpf_siad', changed: true });
  const id = () => withRegistration('siad', ({ table }) => table.info.id);
  const before = id();
  expect(attach('bpf_siad', { params }).changed).toBe(false);
  expect(() => attach('siad')).toThrow('taken by siad with num_rtt=40');
  expect(() => attach('reno', { as: 'bpf_siad' })).toThrow('taken by siad');
  expect(() => attach('siad', { as: 'reno' })).toThrow("the kernel's own");
  expect(id()).toBe(before);
  expect(status().attached).toMatchObject([
    { name: 'bpf_siad', algorithm: 'siad', params, flows: 0 },
  ]);
});

test('if one of several cannot be attached, none is', async () => {
  attach('siad', { params: { num_rtt: 40 } });
  const leaked = watchForLeaks();
  expect(() => attachAll(['reno', 'siad'])).toThrow('taken');
  expect(available()).not.toContain('bpf_reno');
  await eventually(leaked).toEqual([]);
});

test('detach restores the default, even when an earlier default has gone first', () => {
  expect(attach('siad', { default: true }).previous_default).toBe('reno');
  expect(attach('bic', { default: true }).previous_default).toBe('bpf_siad');
  expect(detach('siad')[0].restored).toEqual([]);
  expect(currentDefault()).toBe('bpf_bic');
  expect(detach('bic')[0].restored).toEqual([{ netns: 'this namespace', default: 'reno' }]);
  expect(currentDefault()).toBe('reno');
});

test('an unknown name detaches nothing', () => {
  attach('siad');
  expect(() => detach('siad', 'said')).toThrow('"said" is not attached');
  expect(available()).toContain('bpf_siad');
});

test('an object of an unknown layout is listed and detached, and never read', async () => {
  attach('siad');
  const link = await connection({ cc: 'bpf_siad' });
  withRegistration('siad', (each) =>
    each.map('cwnd_manifest').set(Buffer.concat([u32(99), Buffer.from('not JSON')])),
  );
  expect(status().attached).toMatchObject([
    { name: 'bpf_siad', algorithm: null, layout: 99, flows: 1 },
  ]);
  expect(status().attached[0].params).toEqual({});
  expect(flows({ filter: { sport: link.port } })[0].state).toEqual({});
  expect(detach('siad')).toMatchObject([{ moved_flows: 1, moved_listeners: 1 }]);
  expect(available()).not.toContain('bpf_siad');
});

test('an object of layout 1, as that release built it, still shows its parameters and state', async () => {
  attach(scratch()('old.bpf.o', gunzipSync(readFileSync(fixture('layout-1.bpf.o.gz')))), {
    params: { beta: 0.5 },
  });
  const link = await connection({ cc: 'bpf_mine' });
  await send(link, 100_000);
  expect(status().attached).toMatchObject([
    { algorithm: 'mine', params: { alpha: 1, beta: 0.5 }, flows: 1 },
  ]);
  expect(flows({ filter: { sport: link.port } })[0].state.min_rtt_us).toBeGreaterThan(0);
});

test.each([
  ['on', 'in_cong_control', 'in_cong_avoid'],
  ['off', 'in_cong_avoid', 'in_cong_control'],
])(
  "with control=%s, version 0.1.0's two tables are still chosen between",
  async (control, used, unused) => {
    const bytes = gunzipSync(readFileSync(fixture('two-tables-1.bpf.o.gz')));
    attach(scratch()('old.bpf.o', bytes), { params: { control } });
    await send(await connection({ cc: 'bpf_hooks' }), 100_000);
    const { events } = withRegistration('hooks', (each) => each.counters());
    expect([events[used] > 0, events[unused]]).toEqual([true, 0]);
  },
);

test('doctor finds all that is required', () => {
  expect(doctor().filter((check) => check.status !== 'ok')).toEqual([]);
});
