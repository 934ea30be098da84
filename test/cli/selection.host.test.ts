// Selections and groups, as `cwnd flows` and `cwnd trace` take them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { cwnd, expectRefusal, json, MAIN, run, scratch, start } from '../support/cli.js';
import { busy, connection, dial, enter, isolated, listen, makeNamespace } from '../support/host.js';

const here = isolated();
const HINT = 'other network namespaces have flows';

test('with no selection, a command keeps to its namespace and tells of the others', async () => {
  const other = makeNamespace();
  enter(other);
  const { port } = await connection();
  enter(here.netns);
  for (const command of [
    ['flows', '--json'],
    ['trace', '--duration', '0.1s'],
  ]) {
    const { stdout, stderr } = await cwnd(command);
    expect(stdout).not.toContain('"src"');
    expect(stderr).toContain(HINT);
  }
  for (const selection of [['--all-netns'], ['--netns', other], ['--pid', String(process.pid)]]) {
    const { stdout, stderr } = await cwnd([
      'flows',
      ...selection,
      '--sport',
      String(port),
      '--json',
    ]);
    expect(JSON.parse(stdout)).toContainEqual(expect.objectContaining({ netns: other }));
    expect(stderr).toBe('');
  }
});

test('a service has its rates apart, and counts the connections that end within the watch', async () => {
  const { port } = await busy();
  const server = await listen();
  server.on('connection', (socket) => socket.end('hello'));
  const [bulk, short] = [`:${port}`, `:${server.address().port}`];
  let groups = {};
  // A busy host may give this process no turn within one watch.
  for (let i = 0; i < 20 && !(groups[short]?.ended && groups[bulk].sent_bps); i++) {
    const watch = start(['flows', '--by', 'service', '--duration', '0.5s', '--json']);
    let running = true;
    void watch.done.then(() => (running = false));
    while (running) {
      const { client } = await dial(server);
      await once(client.resume().end(), 'close');
    }
    groups = Object.fromEntries(JSON.parse(watch.output.stdout).map((each) => [each.key, each]));
  }
  expect(groups[bulk]).toMatchObject({ by: 'service', flows: 1, received_bps: 0 });
  expect(groups[bulk].sent_bps).toBeGreaterThan(0);
  expect(groups[`127.0.0.1:${port}`]).toMatchObject({ sent_bps: 0, limited_by: 'receiving' });
  const { flows, ended, sent_bytes } = groups[short];
  expect(ended).toBeGreaterThan(0);
  // Five bytes and a FIN for each, but for those that the two ends of the watch cut.
  expect(Math.abs(sent_bytes / 6 - flows)).toBeLessThanOrEqual(4);
});

test("a process's name stays text", async () => {
  const server = await listen();
  const program = scratch()('a\x1b[2J\u00e9');
  copyFileSync('/bin/bash', program);
  const child = spawn(program, ['-c', `exec 3<>/dev/tcp/127.0.0.1/${server.address().port}; read`]);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(server, 'connection');
  const selection = ['flows', '--pid', String(child.pid)];
  expect(await json(selection)).toMatchObject([
    { workload: 'a\x1b[2J\u00e9', workload_kind: 'process' },
  ]);
  for (const more of [[], ['--by', 'workload']])
    expect((await cwnd([...selection, ...more, '--duration', '10ms'])).stdout).toContain(
      'a\\x1b[2J\u00e9',
    );
});

test('in a pid namespace of its own, pids are those of that namespace', async () => {
  const { port } = (await listen()).address();
  const script = `exec 3<>/dev/tcp/127.0.0.1/${port}; "$@" 3>&-; true`;
  const inside = (...args) =>
    JSON.parse(
      run(
        'unshare',
        '--pid',
        '--fork',
        '--mount-proc',
        'bash',
        '-c',
        script,
        'bash',
        process.execPath,
        MAIN,
        ...args,
      ),
    );
  for (const selection of [
    ['--dport', port],
    ['--pid', 1],
  ])
    expect(inside('flows', ...selection, '--json')).toContainEqual(
      expect.objectContaining({ process: 'bash/1' }),
    );
});

test.each([
  [['--netns', 'a', '--all-netns'], 2, /either --netns or --all-netns/],
  [['--unit', 'a', '--pid', '1'], 2, /--unit and --pid each choose a workload/],
  [['--pid', '1x'], 2, /--pid: "1x" is out of range/],
  [['--pid', '4194304'], 1, /there is no process 4194304/],
  [['--netns', 'net:[1]'], 1, /no network namespace "net:\[1\]"/],
  [['--by', 'port'], 2, /peer, service, workload, cc/],
  [['--json', '--duration', '1s'], 2, /takes one look/],
])('flows %j is refused', async (flags, status, pattern) => {
  expectRefusal(await cwnd(['flows', ...flags]), status, pattern);
});
