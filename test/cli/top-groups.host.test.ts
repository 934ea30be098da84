// Needs: tmux
// `cwnd top` across namespaces, and its groups.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { cwnd, eventually, json, run, start } from '../support/cli.js';
import {
  algorithmOf,
  busy,
  connection,
  dial,
  enter,
  isolated,
  listen,
  makeNamespace,
  slowLoopback,
} from '../support/host.js';
import { terminal } from '../support/terminal.js';

const here = isolated();

/** Makes a namespace, does something in it, and comes back. */
async function elsewhere(action) {
  const netns = makeNamespace();
  enter(netns);
  const made = await action();
  enter(here.netns);
  return { netns, ...made };
}

/** Gives a port, and what makes one connection to it, which is answered and closed. */
async function responder(bytes) {
  const server = await listen();
  server.on('connection', (socket) => socket.resume().end(Buffer.alloc(bytes)));
  const { port } = server.address();
  return { port, ask: () => once(connect(port, '127.0.0.1').resume(), 'close') };
}

test('on a terminal it shows the whole host, and explains and switches a flow anywhere', async () => {
  const top = terminal(['top', '--interval', '200ms'], { columns: 200, rows: 50 });
  await top.shows(/cwnd top +whole host/);
  const { netns, accepted } = await elsewhere(() => {
    slowLoopback();
    run('sysctl', '-qw', 'net.ipv4.tcp_wmem=4096 4096 4096');
    return busy('cubic');
  });
  // The host's other flows may have made it start with groups.
  top.keys('/', `${netns} cubic`, 'Enter');
  await top.shows(/ 1 of \d+ match/);
  if (top.screen().includes('NEW/S')) top.keys('Enter');
  top.keys('Enter');
  await top.shows(new RegExp(`netns ${netns}[^]*ip netns exec ${netns} awk`));
  top.resize(80, 24);
  await top.shows(new RegExp(`explain\\s--netns\\s${netns}`));
  top.keys('a');
  await top.shows(/cubic \(now\)/);
  top.keys('Down', 'Enter', 'y');
  await eventually(() => algorithmOf(accepted)).not.toBe('cubic');
});

test('piped, it keeps to its own namespace, and says that there are others', async () => {
  const { port, netns } = await elsewhere(() => connection());
  const flags = ['top', '--sport', String(port)];
  expect(await cwnd([...flags, '--json'])).toMatchObject({
    stdout: '[]\n',
    stderr: expect.stringContaining('--all-netns'),
  });
  expect(await json([...flags, '--all-netns'])).toContainEqual(
    expect.objectContaining({ netns, process: expect.stringContaining(`/${process.pid}`) }),
  );
});

test('flows that do not fit start grouped, and a group opens to its flows', async () => {
  for (const host of ['127.0.0.2', '127.0.0.3']) {
    const server = await listen({ host });
    for (let i = 0; i < 8; i++) await dial(server);
  }
  const top = terminal(['top', '--netns', here.netns]);
  await top.shows(/by peer[^]*32 flows[^]*127\.0\.0\.1 .* 16 [^]*\.2 .* 8 [^]*\.3 .* 8 /);
  top.keys('End', 'Enter');
  await top.shows(/peer 127\.0\.0\.3[^]* 8 flows[^]*(127\.0\.0\.3:\d+ .*idle\n.*){8}/);
  top.keys('Escape');
  await top.shows(/▶ 127\.0\.0\.3 .* 8 /);
  top.keys('b');
  await top.shows(/by service[^]*( :\d+ .* 8 [^]*){2}/);
});

test('a service with only short connections is a group, which says how large they are', async () => {
  const { port, ask } = await responder(20 * 1024);
  const top = terminal(['top', '--netns', here.netns, '--sport', port, '--by', 'service']);
  let asking = true;
  const asked = (async () => {
    while (asking) await Promise.all([ask(), setTimeout(20)]);
  })();
  onTestFinished(() => ((asking = false), asked));
  await top.shows(new RegExp(`▶ :${port} .* [01] +[\\d.]+ +[\\d.]+[kM]b`));
  top.keys('Enter', '/', '*', 'Enter');
  await top.shows(/▶ .*127\.0\.0\.1:\* .*end\/s[^]*20 KiB sent/);
  top.keys('Enter');
  await top.shows(new RegExp(`cwnd explain --dst 127\\.0\\.0\\.1 --sport ${port}`));
});

test('printed groups count each short connection once, over all their tables', async () => {
  const { port, ask } = await responder(1000);
  const top = start(
    `top --sport ${port} --by service --json --interval 0.1 --duration 1m`.split(' '),
  );
  await eventually(() => top.output.stdout).toContain('\n');
  for (let i = 0; i < 200; i++) await ask();
  const sum = (field) =>
    top.output.stdout
      .split('\n')
      .slice(0, -1)
      .flatMap((line) => JSON.parse(line))
      .reduce((total, group) => total + group[field], 0);
  await eventually(() => sum('ended')).toBe(200);
  top.child.kill('SIGINT');
  expect((await top.done).status).toBe(0);
  expect([sum('opened'), sum('ended')]).toEqual([200, 200]);
});
