// Kills each changing command with SIGKILL, just before each of its changes in turn.
import { expect, test } from 'vitest';
import { addRule, attach, detachAll, status, switchFlows } from 'cwnd';
import { packagePath } from '#dist/loader/base/paths.js';
import { cwnd, eventually, scratch } from '../support/cli.js';
import {
  algorithmOf,
  available,
  connection,
  currentDefault,
  enterCgroup,
  isolated,
  send,
  watchForLeaks,
} from '../support/host.js';

isolated();

/** The bundle has copies of its own of the classes that the preload changes. */
const UNBUNDLED = packagePath('dist/cli/main.js');
const PRELOAD = `--import=${JSON.stringify(packagePath('test/support/kill-at.js'))}`;

test.each([
  ['attach siad --default --socket-options CGROUP', false],
  ['attach siad --as wan --replace', true],
  ['default kernel:reno --revert-after 10m', true],
  ['rule add wan --dport 9 --cgroup CGROUP', false],
  ['rule remove 1', true],
  ['set wan beta=0.5', true],
  ['switch kernel:reno --all', true],
  ['apply FILE', true],
  ['detach wan', true],
])('cwnd %s', async (line, busy) => {
  const [file, cgroup, leaked] = [scratch(), enterCgroup(), watchForLeaks()];
  const link = await connection();
  const config = file(
    'c.toml',
    `default = "siad"\n[[algorithm]]\nname = "siad"\n[[rule]]\ncc = "siad"\ndport = 7\ncgroup = "${cgroup}"`,
  );
  const args = line.replace('CGROUP', cgroup).replace('FILE', config).split(' ');

  const attempt = async (step) => {
    attach('bic', { as: 'wan', default: busy });
    if (busy) addRule('wan', { cgroup });
    if (busy) switchFlows('wan');
    const result = await cwnd(args, {
      main: UNBUNDLED,
      env: { NODE_OPTIONS: PRELOAD, KILL_AT: String(step) },
    });

    const { attached, draining, default: shown } = status();
    const known = [...attached, ...draining].map(({ name }) => name);
    expect(attached.map(({ name }) => name).sort()).toEqual(
      available()
        .filter((name) => /^(wan|bpf_|standby)/.test(name))
        .sort(),
    );
    expect(shown).toBe(currentDefault());
    for (const name of [shown, algorithmOf(link.client)])
      expect([...known, 'reno', 'cubic']).toContain(name);

    detachAll();
    expect([currentDefault(), algorithmOf(link.client), status().rules]).toEqual([
      'reno',
      'reno',
      [],
    ]);
    await send(link, 50_000);
    return result;
  };

  for (let step = 1; ; step++) {
    const { signal, status: exit, stderr } = await attempt(step);
    await eventually(leaked).toEqual([]);
    if (signal === 'SIGKILL') continue;
    // It had no step of this number, and so ran to its end.
    expect([exit, step > 1], stderr).toEqual([0, true]);
    break;
  }
});
