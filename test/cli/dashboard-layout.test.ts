// The dashboard's frames and keys, on made-up flows.
import fc from 'fast-check';
import picocolors from 'picocolors';
import stringWidth from 'string-width';
import { expect, test } from 'vitest';
import { EndedRows } from '#dist/cli/dashboard/ended-flows.js';
import { shortCount, shortLoss, shortRate, shortTime } from '#dist/cli/dashboard/figures.js';
import { Listing } from '#dist/cli/dashboard/listing.js';
import { Model } from '#dist/cli/dashboard/model.js';
import { Pace } from '#dist/cli/dashboard/pace.js';
import { Theme } from '#dist/cli/dashboard/theme.js';
import { TrackedFlow } from '#dist/cli/dashboard/tracked-flow.js';
import { View } from '#dist/cli/dashboard/view.js';
import { blankFlow } from '#dist/loader/watch/index.js';
import { holds } from '../support/properties.js';

const theme = new Theme(true, picocolors.createColors(false));
const times = (count, each) => Array.from({ length: count }, (_, i) => each(i));

const flow = (id, more = {}) => ({
  ...blankFlow(),
  ...{ id, src: '10.0.0.1', sport: 443, dst: '10.0.0.2', dport: 40_000 + id, accepted: true },
  ...{ cc: 'cubic', cwnd: 10, mss: 1000, srtt_us: 30_000, min_rtt_us: 20_000, netns: 'blue' },
  ...{ workload: 'web', workload_kind: 'container', busy_us: 0 },
  ...more,
});

/** A second in which a flow sends that many segments of 1000 bytes. */
const sends =
  (segments, lost = 0) =>
  (was) => ({
    bytes_acked: was.bytes_acked + 1000 * segments,
    segments_sent: was.segments_sent + segments + lost,
    retransmits: was.retransmits + lost,
    busy_us: was.busy_us + 1e6,
    limited_by: 'cwnd',
  });

function dashboard(flows, by?) {
  const ended = new EndedRows();
  const source = {
    ...{ flows: new Map(flows.map((each) => [each.id, new TrackedFlow(each)])), ended: [] },
    ...{ manyNamespaces: true, looks: 0, stepUs: 1e6, nowUs: 0, warnings: [] },
    ...{ refresh() {}, follow() {}, host: () => ({}), stateFields: () => [] },
  };
  const model = new Model(new Listing(source, by));
  const view = new View(model, { title: 'top', scope: 'whole host' }, theme);
  model.refresh();
  const lines = (columns = 80, rows = 24) => view.frame({ columns, rows });
  return {
    ended,
    lines,
    screen: (...size) => lines(...size).join('\n'),
    selected: () => lines().find((line) => line.startsWith('▶')),
    press: (...keys) => keys.forEach((key) => model.press(key)),
    second(change = () => ({})) {
      for (const tracked of source.flows.values()) {
        const before = tracked.flow;
        tracked.flow = { ...before, ...change(before) };
        tracked.add(tracked.flow, before, false);
        tracked.look(1e6);
      }
      ended.look(1e6);
      Object.assign(source, { ended: ended.rows, looks: source.looks + 1 });
      model.refresh();
    },
  };
}

const AWKWARD = [
  flow(1, {
    src: '2001:db8:85a3:8d3:1319:8a2e:370:1',
    dst: '2001:db8:85a3:8d3:1319:8a2e:370:7348',
  }),
  flow(2, { workload: `prod/${'checkout-'.repeat(30)}x7k2p`, netns: 'n'.repeat(200) }),
  flow(3, { workload: '支付服务支付服务支付服务支付服务支付服务', cc: 'bpf_fifteen_abc' }),
  flow(4, { workload: 'a\x1b[2J\n\u202eb', process: 'x\x07/1' }),
];

test('at any width each flow and group takes one line, with its figures whole and in line', () => {
  for (const by of [undefined, 'peer', 'service', 'workload', 'cc'])
    for (let columns = 50; columns <= 250; columns += 5) {
      const top = dashboard(AWKWARD, by);
      top.second(sends(1000, 10));
      const lines = top.lines(columns);
      expect(Math.max(...lines.map((line) => stringWidth(line)))).toBe(columns);
      expect(lines.join('')).not.toMatch(/[\p{Cc}\u202e]/u);
      const rows = lines.filter((line) => /\dMb.* 1\.0% +30ms .*cwnd/.test(line));
      expect(rows).toHaveLength({ peer: 2, service: 1, cc: 2 }[by] ?? 4);
      for (const row of rows)
        expect(stringWidth(row.slice(0, row.indexOf('1.0%')))).toBe(lines[2].indexOf('LOSS'));
    }
});

test('a name that is cut keeps its end, and a wide terminal goes to names before sparklines', () => {
  const top = dashboard([AWKWARD[0], flow(2, { workload: 'production/checkout-7d9f8b6c5-x7k2p' })]);
  times(60, () => top.second(sends(1000)));
  expect(top.screen()).toMatch(/ \[2001:\S*…\S*\]:40001 [^]* prod\S*…\S*x7k2p /);
  expect(top.screen()).toMatch(/:370:1\]:443 +container web.*\n → \[[^…]*:7348\]:40001/);
  expect(top.screen(200, 50)).not.toContain('…');
  expect(top.screen(400, 50)).toMatch(/ ▇{20} /);
});

test.each([
  ['e\u0301e\u0301', 2],
  ['שָׁלוֹם', 4],
  ['ที่นี่', 2],
  ['支付', 4],
  ['a\u200bb', 2],
  ['👩\u200d💻', 4],
  ['❤\ufe0f©', 2],
  ['\x1b', 4],
])('%j takes %i cells', (text, cells) => expect(theme.widthOf(text)).toBe(cells));

test('any text is fitted to exactly the cells that it is given', () => {
  const fits = (text, width) =>
    [theme.fit(text, width), theme.fitName(text, width)].every(
      (shown) => theme.widthOf(shown) === width && !/\p{Cc}/u.test(shown),
    );
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: 'grapheme' }));
  holds(fc.property(text, fc.nat(20), fits));
});

test('figures keep to their columns as they round up', () => {
  expect([0.2, 999.4, 999.6, 9.54e6, 999.7e6].map(shortRate)).toEqual([
    ...['1b', '1kb', '1kb', '9.54Mb', '1Gb'],
  ]);
  expect([12, 999, 61_340, 999_700].map(shortTime)).toEqual(['0.01ms', '1ms', '61.3ms', '1s']);
  expect([0, 1e-5, 0.012, 0.0999, 1].map(shortLoss)).toEqual(['-', '<0.1%', '1.2%', '10%', '100%']);
  expect([0.01, 5000, 123_456].map(shortCount)).toEqual(['0.1', '5000', '123k']);
});

test('loss is that of the last seconds, and goes when it stops', () => {
  const top = dashboard([flow(1, { retransmits: 5000, segments_sent: 10_000 })]);
  top.second(sends(950, 50));
  expect(top.selected()).toMatch(/7\.6Mb↑? .* 5\.0% /);
  times(4, () => top.second(sends(1000)));
  expect(top.selected()).toContain(' 1.0% ');
  top.second(sends(1000));
  expect(top.screen()).not.toContain('%');
});

test('what has a rate is not idle, though the look finds it so', () => {
  const top = dashboard([flow(1, { srtt_us: 900_000 }), flow(2)]);
  top.second(({ id }) => (id === 1 ? { bytes_acked: 1e5 } : { bytes_received: 1e3 }));
  expect(top.screen()).toMatch(/800kb.*application[^]*8kb.*the sender/);
  top.second();
  expect(top.screen()).toMatch(/400kb.*application[^]*40002[^b]*cubic[ -]+30ms.* idle/);
});

test("a download shows the receiver's RTT, in the table and when it is opened", () => {
  const top = dashboard([flow(1, { limited_by: 'receiving' })]);
  top.second(() => ({ bytes_received: 1e6, rcv_rtt_us: 250_000 }));
  expect(top.selected()).toMatch(/- +8Mb .* 250ms .*the sender/);
  top.press('return');
  expect(top.screen()).toContain('RTT 250 ms, 8 Mbit/s');
});

test('a peer that has stopped answering says so, and is first by loss', () => {
  const top = dashboard([flow(1), flow(2, { dst: '10.0.0.3' })], 'peer');
  top.second((was) => (was.id === 1 ? sends(90, 10)(was) : { ca_state: 'loss', in_flight: 1 }));
  top.press('s');
  expect(top.selected()).toMatch(/10\.0\.0\.3 .* timeout/);
});

test('it starts grouped only if the flows do not fit, and in a way that does', () => {
  const among = (peers) => times(300, (i) => flow(i, { dst: `10.1.0.${i % peers}` }));
  expect(dashboard(among(6).slice(0, 18)).screen()).toContain('REMOTE');
  expect(dashboard(among(6).slice(0, 19)).screen()).toContain('by peer');
  expect(dashboard(among(6)).screen()).toMatch(/(10\.1\.0\.\d +web +50 .*\n.*){6}/);
  expect(dashboard(among(200)).screen()).toMatch(/by service[^]*:443 +web +300 /);
});

test('Enter opens a group, Esc goes back to it, and b changes the grouping', () => {
  const top = dashboard(
    times(30, (i) => flow(i, { dst: `10.1.0.${i % 3}`, workload: `w${i % 2}` })),
  );
  top.lines();
  top.press('down', 'return');
  expect(top.screen()).toMatch(/peer 10\.1\.0\.1 [^]* 10 flows/);
  expect(top.screen()).not.toMatch(/10\.1\.0\.[02]/);
  top.press('/', 'W', '1', 'return');
  expect(top.screen()).toContain('5 of 10 match');
  top.press('escape', 'escape');
  expect(top.selected()).toMatch(/10\.1\.0\.1 +w\d \+1 +10 /);
  const titles = times(4, () => (top.press('b'), top.lines()[2].trim().split(/ +/, 2).join()));
  expect(titles).toEqual([
    'SERVICE,WORKLOAD',
    'WORKLOAD,SERVICE',
    'ALGORITHM,WORKLOAD',
    'WORKLOAD,PORT',
  ]);
});

test('rows keep their places through noise, and not through a real change', () => {
  const top = dashboard(times(5, (i) => flow(i)));
  const order = () =>
    top
      .screen()
      .match(/(?<=:4000)\d(?= +cubic)/g)
      .join('');
  top.second(sends(1000));
  for (let turn = 0; turn < 10; turn++) {
    top.second((was) => sends(950 + 25 * ((was.id + turn) % 5))(was));
    expect(order()).toBe('01234');
  }
  top.second((was) => sends(was.id === 3 ? 5000 : 1000)(was));
  expect(order()).toBe('30124');
  top.press('down', 'r');
  expect(top.selected()).toContain(':40000');
});

test('connections that ended are one row, in their group and in the totals', () => {
  const top = dashboard([], 'service');
  const short = (i) => flow(i, { bytes_acked: 10_240, bytes_received: 100 });
  times(50, (i) => top.ended.take(short(i), undefined));
  top.second();
  expect(top.screen()).toMatch(
    /0 flows, 50 new\/s +sent 4\.1 Mbit[^]*:443 +web +0 +50 +4\.1Mb +40kb/,
  );
  top.press('return');
  expect(top.screen()).toMatch(/10\.0\.0\.2:\* .*50 end\/s[^]*10 KiB sent and 100 B received each/);
  top.press('return');
  expect(top.screen()).toContain('cwnd explain --dst 10.0.0.2 --sport 443 --container web');
  top.press('escape');
  times(11, () => top.second());
  expect(top.screen()).toContain('This group has no connections now');
});

test('a flood of peers and ports takes a bounded number of rows, and is all counted', () => {
  const top = dashboard([], 'cc');
  for (let i = 0; i < 20_000; i++)
    top.ended.take(flow(i, { dst: `10.1.${i >> 8}.${i & 255}`, sport: i }), undefined);
  top.second();
  expect(top.ended.rows.length).toBeLessThanOrEqual(2001);
  expect(top.selected()).toMatch(/cubic .* 0 +20000 /);
});

test('refreshes come less often only while they are costly, and not if the user set the interval', () => {
  const after = (pace, count, ms) => (times(count, () => pace.spent(ms * 1e3)), pace.intervalUs);
  const pace = new Pace(1e6, false);
  expect([after(pace, 3, 500), after(pace, 5, 40), after(pace, 5, 900), after(pace, 5, 5)]).toEqual(
    [1e6, 2e6, 10e6, 1e6],
  );
  expect(after(new Pace(1e6, true), 10, 900)).toBe(1e6);
});
