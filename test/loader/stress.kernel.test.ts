// The full size runs on the host. A guest's processor is emulated, so there it is a sample.
import { closeSync, readFileSync, writeSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import {
  addRule,
  attach,
  detachAll,
  flows,
  listAlgorithms,
  setParams,
  status,
  switchFlows,
  Trace,
} from 'cwnd';
import { bindTo, connectTo, selectAlgorithm } from '#dist/lab/traffic/sockets.js';
import { BpfMap, mapIds } from '#dist/loader/native/bpf-map.js';
import { socket, systemCall } from '#dist/loader/native/libc.js';
import { eventually } from '../support/cli.js';
import {
  dial,
  enterCgroup,
  inGuest,
  isolated,
  listen,
  send,
  watchForLeaks,
} from '../support/host.js';

isolated();

const tainted = () => readFileSync('/proc/sys/kernel/tainted', 'latin1');

test('transfers run unharmed through rounds of attach, switch, set, replace and detach', async () => {
  const [transfers, rounds] = inGuest ? [20, 2] : [200, 100];
  const [leaked, taintBefore, cgroup] = [watchForLeaks(), tainted(), enterCgroup()];
  const server = await listen();
  const links = [];
  while (links.length < transfers) links.push(await dial(server));
  let running = true;
  let sent = 0;
  const pumps = links.map(async (link) => {
    for (; running; sent++) await send(link, 20_000);
  });

  // A guest's few rounds take the two that run recovery and pacing themselves.
  const algorithms = inGuest ? ['bbr3', 'blast'] : listAlgorithms().map((each) => each.algorithm);
  for (let round = 0; round < rounds; round++) {
    const steps = [
      () => attach('siad', { as: 'wan', default: true }),
      () => addRule('wan', { cgroup }),
      () => expect(switchFlows('wan').moved).toBe(2 * transfers),
      () => setParams('wan', { num_rtt: 2 + round }),
      () =>
        expect(
          attach(algorithms[round % algorithms.length], {
            as: 'wan',
            replace: true,
            allowUnprivileged: true,
          }).replaced_flows,
        ).toBe(2 * transfers),
      () => expect(detachAll().detached).toMatchObject([{ moved_flows: 2 * transfers, flows: 0 }]),
    ];
    for (const step of steps) {
      step();
      await setImmediate();
    }
  }
  running = false;
  await Promise.all(pumps);

  expect(sent).toBeGreaterThanOrEqual(transfers * rounds);
  expect(links.flatMap(({ errors }) => errors)).toEqual([]);
  expect(tainted()).toBe(taintBefore);
  await eventually(leaked).toEqual([]);
});

test('short connections leave no record behind', async () => {
  const count = inGuest ? 1000 : 100_000;
  const accept = systemCall('int accept(int, void *, void *)');
  const linger = systemCall('int setsockopt(int, int, int, void *, int)');
  attach('cubic', { default: true });
  const trace = new Trace();
  const endpoint = { address: '127.0.0.1', port: 5001 };
  const listener = socket(2, 1, 0);
  selectAlgorithm(listener, 'bpf_cubic');
  bindTo(listener, endpoint);
  systemCall('int listen(int, int)')(listener, 16);

  let [ended, most] = [0, 0];
  const countEnds = () => (ended += trace.poll().filter(({ type }) => type === 'end').length);
  for (let i = 0; i < count; i++) {
    const client = socket(2, 1, 0);
    connectTo(client, endpoint);
    const accepted = accept(listener, null, null);
    writeSync(client, 'x');
    if (i % 500 === 0) [most] = [Math.max(most, status().attached[0].flows), countEnds()];
    // A reset, so that the ports are not all used up in TIME_WAIT.
    linger(client, 1, 13, Buffer.from(Uint32Array.of(1, 0).buffer), 8);
    closeSync(client);
    closeSync(accepted);
  }
  closeSync(listener);

  await eventually(countEnds).toBe(count);
  expect(most).toBeGreaterThanOrEqual(2);
  expect([flows(), status().attached[0].flows]).toEqual([[], 0]);
  const maps = mapIds().flatMap((id) => BpfMap.open(id) ?? []);
  expect(maps.findLast(({ info }) => info.name === 'cursors').entries()).toEqual([]);
  for (const each of [...maps, trace]) each[Symbol.dispose]();
});
