// Needs: containers
import { once } from 'node:events';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Trace } from 'cwnd';
import { packagePath } from '#dist/loader/base/paths.js';
import { cgroupPathsOf } from '#dist/loader/workload/index.js';
import { cwnd, eventually, expectRefusal, json, MAIN } from '../support/cli.js';
import {
  connecting,
  privatePodman,
  removeParentAfterwards,
  runWithCtr,
  startDocker,
} from '../support/engines.js';

/** Names and a port that no other container of this host has. */
const [WEB, DB, JOB] = ['web', 'db', 'job'].map((name) => `${name}-${process.pid}`);
const PORT = String(20_000 + (process.pid % 10_000));
const DETACHED = ['--detach', '--network', 'none'];
const OURS = ['--all-netns', '--dport', PORT];

const namesIn = (flows) => flows.map((flow) => `${flow.workload_kind} ${flow.workload}`).sort();
const listed = async (selection = OURS) => namesIn(await json(['flows', ...selection]));
const containers = (...names) => names.map((name) => `container ${name}`).sort();
const cgroupOf = async (container) => (await json(['flows', '--container', container]))[0]?.cgroup;

function traced(selection) {
  const trace = new Trace({ ...selection, filter: { dport: PORT } });
  onTestFinished(() => trace[Symbol.dispose]());
  const flows = [];
  return () => {
    flows.push(...trace.poll().filter(({ type }) => type === 'flow'));
    return namesIn(flows);
  };
}

test('the containers of two engines are named and selected, whether the engines answer or not', async () => {
  removeParentAfterwards('cwndtest.slice');
  const [one, other] = [await startDocker(), await startDocker()];
  const id = await one.run([...DETACHED, '--name', WEB], connecting(PORT));
  await other.run(
    [...DETACHED, '--name', DB, '--cgroup-parent', 'cwndtest.slice'],
    connecting(PORT),
  );
  await eventually(listed).toEqual(containers(WEB, DB));
  for (const container of [WEB, id.slice(0, 12)])
    expect(await listed(['--container', container])).toEqual(containers(WEB, WEB));
  expectRefusal(await cwnd(['flows', '--container', `${WEB}x`]), 1, `Choose from: ${WEB}`);
  expect((await cwnd(['complete', '--', 'top', '--container', DB.slice(0, -1)])).stdout).toBe(
    `${DB}\n`,
  );

  await one.docker('rename', WEB, JOB);
  process.kill(one.pid, 'SIGSTOP');
  try {
    expect(await listed()).toEqual(containers(JOB, DB));
  } finally {
    process.kill(one.pid, 'SIGCONT');
  }

  for (const [{ docker }, container] of [
    [one, JOB],
    [other, DB],
  ]) {
    await docker('stop', '--time', '0', container);
    const expected = cgroupPathsOf({ container });
    await docker('start', container);
    await eventually(async () => [await cgroupOf(container)]).toEqual(expected);
  }
});

test('a watch follows a name to new containers, and names those that have been removed', async () => {
  const engine = await startDocker();
  await engine.run([...DETACHED, '--name', JOB], ['sleep', '600']);
  const [chosen, all] = [traced({ container: JOB }), traced({ allNetns: true })];
  await engine.docker('rm', '--force', JOB);
  for (const name of [JOB, DB, JOB]) {
    const whenTold = ['sh', '-c', 'echo; read -r _; exec "$@"', 'sh', ...connecting(PORT, 0)];
    const child = engine.spawn(
      ['--rm', '--interactive', '--network', 'none', '--name', name],
      whenTold,
    );
    await once(child.stdout, 'data');
    // The watchers' timers come before this one, however busy the host is.
    await sleep(50);
    child.stdin.end();
    await once(child, 'close');
  }
  expect(await engine.docker('ps', '--all', '--quiet')).toBe('');
  await eventually(all).toEqual(containers(JOB, DB, JOB));
  await eventually(chosen).toEqual(containers(JOB, JOB));
});

test("Podman's and containerd's are named and selected", async () => {
  const { containerd } = await startDocker();
  const { podman, run } = privatePodman();
  await runWithCtr(containerd, DB, connecting(PORT));
  await run([...DETACHED, '--name', JOB], connecting(PORT));
  await podman('rename', JOB, WEB);
  await eventually(listed).toEqual(containers(WEB, DB));
  for (const container of [WEB, DB]) {
    expect(await listed(['--container', container])).toEqual(containers(container, container));
    expect(cgroupPathsOf({ container })).toEqual([await cgroupOf(container)]);
  }
});

test('cwnd names and selects them from a container of its own', async () => {
  const engine = await startDocker();
  await engine.run([...DETACHED, '--name', WEB], connecting(PORT));
  await eventually(listed).toEqual(containers(WEB));
  // As in docs/containers.md, with this checkout in place of the image.
  const flags = [
    ...['--rm', '--pid', 'host', '--cgroupns', 'host', '--network', 'host', '--cap-drop', 'ALL'],
    ...['SYS_ADMIN', 'SYS_PTRACE', 'DAC_READ_SEARCH'].flatMap((each) => ['--cap-add', each]),
    ...['--security-opt', 'apparmor=unconfined'],
    ...['/sys/fs/cgroup', packagePath('.'), dirname(process.execPath)].flatMap((path) => [
      '--volume',
      `${path}:${path}:ro`,
    ]),
  ];
  const inside = (...args) => engine.run(flags, [process.execPath, MAIN, ...args]);
  expect(namesIn(JSON.parse(await inside('flows', ...OURS, '--json')))).toEqual(containers(WEB));
  expect(
    JSON.parse(await inside('flows', '--container', WEB, '--by', 'workload', '--json')),
  ).toMatchObject([{ key: WEB, flows: 2 }]);
  expect(await inside('top', '--container', WEB)).toContain(`:${PORT}`);
});
