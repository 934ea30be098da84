// Groups of flows, and a selection among the flows of a file.
import { expect, test } from 'vitest';
import { IdSet } from '#dist/loader/watch/id-set.js';
import { blankFlow, Groups, isInGroup, selectionMatcher } from '#dist/loader/watch/index.js';

const SECOND = 1e6;
const flow = (fields = {}) => ({
  ...blankFlow(),
  ...{ src: '192.0.2.1', sport: 443, dst: '198.51.100.7', dport: 50_000, cc: 'cubic', mss: 1000 },
  ...{ accepted: true, srtt_us: 20_000, min_rtt_us: 20_000, ...fields },
});

/** A second in which a flow was busy throughout. */
function busy(bytes, limited_by, fields = {}) {
  const now = { time_us: SECOND, busy_us: SECOND, bytes_acked: bytes, segments_sent: bytes / 1000 };
  return [
    flow({ ...now, limited_by, ...fields }),
    flow({ limited_by, ...fields, retransmits: 0 }),
    false,
  ];
}
const short = (fields) => [
  flow({ bytes_acked: 200, segments_sent: 1, ...fields }),
  undefined,
  true,
];

function sum(by, ...steps) {
  const groups = new Groups(by);
  for (const step of steps) groups.add(...step);
  return groups.list(SECOND);
}

test('a service is a listening port, or else the remote end', () => {
  const groups = sum(
    'service',
    busy(3000, 'cwnd'),
    busy(3000, 'cwnd', { dst: '203.0.113.9' }),
    busy(2000, 'cwnd', { accepted: false, dport: 5432 }),
    busy(1000, 'cwnd', { accepted: false, dst: '2001:db8::1', dport: 443 }),
  );
  expect(groups.map(({ key, flows, sent_bps }) => [key, flows, sent_bps])).toEqual([
    [':443', 2, 48_000],
    ['198.51.100.7:5432', 1, 16_000],
    ['[2001:db8::1]:443', 1, 8000],
  ]);
});

test('loss is of the time watched, and of segments however small', () => {
  const earlier = flow({ retransmits: 900, segments_sent: 1000 });
  const recovered = [{ ...earlier, segments_sent: 1100, bytes_acked: 100_000 }, earlier, false];
  expect(sum('peer', recovered)[0].retransmit_rate).toBe(0);
  const requests = [short({ retransmits: 1, segments_sent: 2 }), ...Array(8).fill(short())];
  expect(sum('peer', ...requests)).toMatchObject([
    { flows: 9, opened: 9, ended: 9, sent_bytes: 1800, retransmit_rate: 0.1 },
  ]);
  // A peer that answers no SYN.
  const unanswered = short({ bytes_acked: 0, segments_sent: 0, retransmits: 3, srtt_us: 0 });
  expect(sum('peer', unanswered)).toMatchObject([{ retransmit_rate: 1, rtt_us: null }]);
});

test('the RTT and the limit are those of the bytes, not of the many idle flows', () => {
  const idle = [flow({ srtt_us: 1000, min_rtt_us: 1000 }), flow(), false];
  const chatty = busy(1000, 'application');
  const bulk = busy(1e7, 'cwnd', { srtt_us: 120_000 });
  const [group] = sum('cc', ...Array(500).fill(idle), ...Array(5).fill(chatty), bulk);
  expect(group).toMatchObject({ flows: 506, opened: 0, limited_by: 'cwnd' });
  expect(group.rtt_us).toBeCloseTo(119_950, -1);
  expect(group.queue_us).toBeCloseTo(99_950, -1);
  expect(sum('cc', idle)).toMatchObject([{ limited_by: 'idle', rtt_us: 1000, sent_bps: 0 }]);
});

test('short flows are held back by what the open ones are, unless they are seldom busy', () => {
  const caught = [
    flow({ bytes_acked: 9000, busy_us: 40_000, limited_by: 'cwnd' }),
    undefined,
    false,
  ];
  const ended = short({ bytes_acked: 50_000, busy_us: 80_000 });
  expect(sum('cc', caught, ...Array(100).fill(ended))[0].limited_by).toBe('cwnd');
  expect(sum('cc', caught, ended)[0].limited_by).toBe('application');
});

test("a download has its rate apart, and the receiver's RTT", () => {
  const download = { bytes_received: 1e6, rcv_rtt_us: 90_000, limited_by: 'receiving' };
  expect(sum('peer', [flow({ ...download, bytes_acked: 100 }), undefined, false])).toMatchObject([
    { sent_bps: 800, received_bps: 8e6, rtt_us: 90_000, queue_us: 70_000, limited_by: 'receiving' },
  ]);
});

test('a container and a process of one name are two groups', () => {
  const [container, process] = ['container', 'process'].map((workload_kind) =>
    short({ workload: 'nginx', workload_kind }),
  );
  const groups = sum('workload', container, container, process);
  expect(groups.map(({ key, workload_kind, flows }) => [key, workload_kind, flows])).toEqual([
    ['nginx', 'container', 2],
    ['nginx', 'process', 1],
  ]);
  expect(groups.map((group) => isInGroup(group, process[0]))).toEqual([false, true]);
  expect(sum('peer', container, process)[0].workload).toBe(null);
});

test('a flood of peers makes a bounded number of groups, and loses no count', () => {
  const groups = new Groups('peer');
  const one = flow();
  for (let i = 0; i < 60_000; i++)
    groups.add({ ...one, dst: `2001:db8::${i.toString(16)}` }, one, true);
  const list = groups.list(SECOND);
  expect(list).toHaveLength(50_001);
  expect(list[0]).toMatchObject({ key: 'other', flows: 10_000 });
});

test("a file's flows are selected by the names recorded in it", () => {
  const web = flow({
    workload: 'web',
    workload_kind: 'container',
    cgroup: '/docker/1f',
    netns: 'a',
  });
  const backup = flow({
    ...{ workload: 'backup.service', workload_kind: 'unit', process: 'rsync/70' },
    cgroup: '/system.slice/backup.service',
  });
  const chosen = (selection) => [web, backup].filter(selectionMatcher(selection));
  expect(chosen({ container: 'web' })).toEqual([web]);
  expect(chosen({ netns: 'a', filter: { sport: 443 } })).toEqual([web]);
  expect(chosen({ cgroup: '/docker/' })).toEqual([web]);
  expect(chosen({ cgroup: '/dock' })).toEqual([]);
  for (const selection of [{ unit: 'backup' }, { unit: 'system.slice' }, { pid: 70 }])
    expect(chosen(selection)).toEqual([backup]);
  expect(chosen({ pid: 7 })).toEqual([]);
  expect(() => chosen({ pid: 70, unit: 'backup' })).toThrow('each choose a workload');
});

test('the set of ids holds what a Set does, as it grows and after it is cleared', () => {
  const ids = new IdSet();
  for (const step of [1, 4096, 2 ** 32]) {
    const added = new Set(Array.from({ length: 1500 }, (_, i) => 7 + 2 * i * step));
    ids.clear();
    for (const id of [...added, ...added]) ids.add(id);
    const asked = Array.from({ length: 3100 }, (_, i) => 7 + i * step);
    expect([0, ...asked].filter((id) => ids.has(id))).toEqual([...added]);
  }
});
