// Kills each changing command just before each system call with which it changes something.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { addRule, attach, detachAll, status, switchFlows } from 'cwnd';
import { cwnd, eventually, scratch } from '../support/cli.js';
import {
  algorithmOf,
  available,
  connection,
  currentDefault,
  DEFAULT,
  enterCgroup,
  isolated,
  send,
  watchForLeaks,
} from '../support/host.js';

isolated();

/** The places in a traced run, as [call, nth], between which the host's state can differ. */
function stepsOf(log) {
  const counts = { bpf: 0, write: 0 };
  const steps = [];
  // Writes to a map that this process has made count only once something else can reach it.
  let [loading, previous] = [false, ''];
  for (const line of log.split('\n')) {
    const call = /^(bpf|write)\(/.exec(line)?.[1];
    if (call) counts[call]++;
    if (/BPF_BTF_LOAD|BPF_MAP_CREATE/.test(line)) loading = true;
    if (/BPF_PROG_LOAD|GET_NEXT_ID/.test(line)) loading = false;
    const changes =
      /BPF_(PROG_ATTACH|PROG_DETACH|MAP_DELETE_ELEM|ITER_CREATE)/.test(line) ||
      (/BPF_MAP_UPDATE_ELEM/.test(line) && (!loading || /BIND_MAP/.test(previous))) ||
      (call === 'write' && line.includes(DEFAULT));
    if (changes) steps.push([call, counts[call]]);
    if (call) previous = line;
  }
  return steps;
}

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

  const attempt = async (...straceArgs) => {
    attach('bic', { as: 'wan', default: busy });
    if (busy) addRule('wan', { cgroup });
    if (busy) switchFlows('wan');
    const result = await cwnd(args, {
      before: ['strace', '-y', '-o', file('log'), '-e', 'trace=bpf,write', ...straceArgs],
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

  expect((await attempt()).status).toBe(0);
  await eventually(leaked).toEqual([]);
  const steps = stepsOf(readFileSync(file('log'), 'utf8'));
  expect(steps.length).toBeGreaterThan(0);
  for (const [call, nth] of steps) {
    expect(
      (await attempt('-e', `inject=${call}:signal=KILL:when=${nth}`)).signal,
      `${call} ${nth}`,
    ).toBe('SIGKILL');
    await eventually(leaked).toEqual([]);
  }
});
