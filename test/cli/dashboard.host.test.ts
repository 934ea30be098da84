// Needs: tmux
import { writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { attach } from 'cwnd';
import { cwnd, eventually, fixture, json, run, start } from '../support/cli.js';
import {
  algorithmOf,
  available,
  busy,
  connection,
  isolated,
  lossyLoopback,
  send,
  watchForLeaks,
} from '../support/host.js';
import { terminal } from '../support/terminal.js';

const here = isolated();

/** Without --netns it would show the whole host. */
const topHere = (flags = [], options?) =>
  terminal(['top', '--netns', here.netns, ...flags], options);

async function expectRestored(top, status) {
  await top.shows(new RegExp(`status ${status} \\.`));
  expect(top.modes()).toBe('alternate=0 cursor=1 wrap=1');
}

test('top lists flows, opens one, compares two, and switches one after a confirmation', async () => {
  lossyLoopback();
  attach('blast');
  const [ours] = [await busy('bpf_blast'), await busy('cubic')];
  const top = topHere(['--interval', '200ms']);
  await top.shows(/WORKLOAD .*REMOTE +ALGORITHM .*LOSS +RTT .*LIMITED BY[^]*bpf_blast .*\d%/);

  top.keys('/', 'blast', 'Enter');
  await top.shows(/1 of 4 match "blast"/);
  top.keys('Escape');
  await top.shows(/4 flows/);
  for (const sort of ['loss', 'RTT']) {
    top.keys('s', 'r');
    await top.shows(new RegExp(`by ${sort}`));
    expect(top.screen()).toMatch(/▶ .*bpf_blast/);
  }
  top.keys('Enter');
  await top.shows(
    /Window \(segments\)[^]*[⠁-⣿][^]*×[^]*RTT \(ms\) +Rate[^]*base rtt: [\d.]+ ms[^]*loss taken as \w+ .*queue [\d.]+ ms/,
  );
  await top.shows(/own link or qdisc|path is full|Random loss|Unknown: it was/);
  top.keys('Enter', 'c', '/', 'cubic', 'Enter', 'Enter');
  await top.shows(/A: bpf_blast[^]*B: cubic/);

  top.keys(
    'Enter',
    '/',
    'BSpace',
    'BSpace',
    'BSpace',
    'BSpace',
    'BSpace',
    'blast',
    'Enter',
    'a',
    'Down',
    'Enter',
  );
  await top.shows(/switch it to cubic\? y\/n/);
  top.keys('n', '?');
  await top.shows(/LIMITED BY says/);
  expect(algorithmOf(ours.accepted)).toBe('bpf_blast');
  top.keys('x', 'a', 'Down', 'Enter', 'y');
  await eventually(() => algorithmOf(ours.accepted)).toBe('cubic');
  top.keys('Space');
  await top.shows(/PAUSED/);
  top.keys('q');
  await expectRestored(top, 0);
  expect(top.raw().split('\x1b[2J')).toHaveLength(2);
});

test('it follows a resize, and keeps to ASCII and no colour when told to', async () => {
  const title = process.title;
  onTestFinished(() => void writeFileSync('/proc/self/comm', title));
  writeFileSync('/proc/self/comm', 'é\x1b]0;x\x07\n');
  await busy('cubic');
  const top = topHere(['--interval', '200ms'], { env: { LC_ALL: 'C', NO_COLOR: '1' } });
  await top.shows(/LIMITED BY\n/);
  expect(top.screen()).not.toContain('PHASE');
  top.resize(200, 60);
  await top.shows(/PHASE +CWND[^]*\?\\x1b\]0;x\\x07/);
  expect(top.screen().split('\n')[59]).toContain('q quit');
  top.keys('Enter');
  await top.shows(/Window[^]*\*\*/);
  top.resize(30, 8);
  await top.shows(/needs 50x16/);
  // eslint-disable-next-line no-control-regex -- those are what is being looked for
  expect(top.raw()).not.toMatch(/[^\x00-\x7f]|\x1b\[[\d;]*m|\x1b\]|\x07/);
  top.keys('C-c');
  await expectRestored(top, 0);
});

test.each(['SIGTERM', 'SIGHUP', 'SIGINT'])('it restores the terminal on %s', async (signal) => {
  const top = topHere();
  await top.shows(/No TCP connections/);
  process.kill(top.pid(), signal);
  await expectRestored(top, 0);
});

test('piped, it prints a plain table', async () => {
  await connection({ cc: 'cubic' });
  expect((await cwnd(['top'])).stdout).toMatch(
    /^LOCAL +REMOTE .*LIMITED BY\n(127\.0\.0\.1:[ -~]+idle\n){2}$/,
  );
});

test('a replay pauses and seeks, with no privilege', async () => {
  const top = terminal(['top', '--replay', fixture('trace-1.jsonl')], {
    before: ['setpriv', '--bounding-set=-all'],
  });
  await top.shows(/replay 0:0[^]*bpf_siad/);
  top.keys('Space', '$', '/', 'siad', 'Enter', 'Enter');
  await top.shows(/replay 0:03 \/ 0:03 +PAUSED[^]*incthresh: \d+[^]*congestion at \d+/);
  top.keys('0');
  await top.shows(/replay 0:00 /);
  expect(top.screen()).not.toContain('congestion at');
  top.keys('q');
  await expectRestored(top, 0);
});

test('a trace that is killed leaves nothing in the kernel, and disturbs no other', async () => {
  const link = await connection();
  const survivor = start(['trace', '--sport', String(link.port), '--every', 'ack']);
  await eventually(() => survivor.output.stdout).toContain('header');
  const leaked = watchForLeaks();
  const victim = start(['trace']);
  await eventually(() => victim.output.stdout).toContain('header');
  victim.child.kill('SIGKILL');
  await eventually(leaked).toEqual([]);
  await send(link, 1e6);
  survivor.child.kill('SIGINT');
  const { status, stdout } = await survivor.done;
  const records = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect([status, records[0], records.at(-1)]).toMatchObject([
    0,
    { type: 'header', format: 1 },
    { type: 'summary', dropped: 0 },
  ]);
  expect(records.filter(({ type }) => type === 'sample').length).toBeGreaterThan(3);
});

test('a closed pipe ends a trace quietly', async () => {
  await busy('cubic');
  const result = await cwnd(['trace', '--format', 'csv'], {
    before: ['bash', '-c', 'set -o pipefail; "$@" | head -3', 'bash'],
  });
  expect(result).toMatchObject({
    status: 0,
    stderr: '',
    stdout: expect.stringMatching(/^type,time_us,flow,src/),
  });
});

test('the demo shows its dashboard, and leaves nothing behind after Ctrl-C', async () => {
  const [leaked, names, namespaces] = [watchForLeaks(), available(), run('ip', 'netns', 'list')];
  const demo = terminal(['demo']);
  await demo.shows(
    /5 flows[^]*bbr3.*\n.*blast.*\n.*cubic.*\n.*hystart.*\n.*siad[^]*blast.*1% loss +[▁-█]{4}/,
  );
  demo.keys('C-c');
  await expectRestored(demo, 0);
  expect(demo.screen()).toMatch(/ALGORITHM +LINK +USED/);
  expect([available(), run('ip', 'netns', 'list')]).toEqual([names, namespaces]);
  await eventually(leaked).toEqual([]);
});

test('without a terminal the demo gives a summary', async () => {
  const { flows } = await json(['demo', '--duration', '2s']);
  expect(flows.map(({ algorithm, goodput_bps }) => [algorithm, goodput_bps > 0])).toEqual(
    ['cubic', 'hystart', 'blast', 'siad', 'bbr3'].map((name) => [name, true]),
  );
});
