// What commands say when the host is not as the operator would assume.
import { expect, test } from 'vitest';
import { withRegistration } from '#dist/loader/registry/registry.js';
import { cwnd, json, run, scratch } from '../support/cli.js';
import { connection, enterCgroup, isolated } from '../support/host.js';

isolated();

test.each([
  ['attach', () => ['attach', 'siad', '--as', 'wan', '--replace']],
  ['apply', () => ['apply', scratch()('c.toml', '[[algorithm]]\nname = "siad"\nas = "wan"')]],
])('a replacement by %s names the connections that keep the old code', async (_, command) => {
  await json(['attach', 'bic', '--as', 'wan']);
  run('ip', ...'route add local 127.0.0.9 dev lo table local congctl lock wan'.split(' '));
  await connection({ host: '127.0.0.9' });
  const { status, stdout, stderr } = await cwnd(command());
  expect(stdout.match(/not moved: \d+ wan 127\.0\.0\.9.*route locks/g)).toHaveLength(2);
  expect([status, stderr]).toEqual([1, expect.stringContaining('2 connections did not move')]);

  const after = (await cwnd(['status'])).stdout;
  expect(after).toMatch(/^wan +siad +0 [^]*an earlier wan is still run by 2 connections/m);
  expect(after).not.toContain('detach');
  expect((await json(['status'])).draining).toMatchObject([{ algorithm: 'bic', replaced: true }]);
});

test('a rule or default whose algorithm has vanished is shown with a warning', async () => {
  await json(['attach', 'bic', '--default']);
  const { id } = await json(['rule', 'add', 'bic', '--cgroup', enterCgroup()]);
  expect((await cwnd(['status'])).stderr).toBe('');
  withRegistration('bic', (registration) => registration.unregister());
  const ofRule = new RegExp(`rule ${id}: bpf_bic has been removed`);
  expect((await cwnd(['rule', 'list'])).stderr).toMatch(ofRule);
  const { stderr, stdout } = await cwnd(['status', '--json']);
  expect(stderr).toMatch(ofRule);
  expect(stderr).toMatch(/the default, bpf_bic, has been removed/);
  expect(JSON.parse(stdout)).toMatchObject({
    default_available: false,
    rules: [{ available: false }],
  });
});

test('--socket-options warns of what it does to other calls', async () => {
  const cgroup = enterCgroup();
  const config = scratch()('c.toml', `[[algorithm]]\nname = "siad"\nsocket_options = "${cgroup}"`);
  for (const args of [
    ['apply', config],
    ['attach', 'siad', '--socket-options', cgroup],
  ])
    expect((await cwnd(args)).stderr).toMatch(/every setsockopt in that cgroup.*EFAULT/);
});
