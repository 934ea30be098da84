// Built-in names and choices are taken as people spell them.
import { expect, test } from 'vitest';
import { resolveScenario, Inputs } from '#dist/lab/scenario/resolve.js';
import { Document } from '#dist/lab/scenario/document.js';
import { openPath } from '#dist/lab/scenario/paths.js';
import { cwnd, expectRefusal, fixture, json, scratch } from '../support/cli.js';
import { algorithmOf, connection, currentDefault, isolated } from '../support/host.js';

isolated();

test('in commands that change and watch a host', async () => {
  const { attached } = await json(['attach', 'BLAST', 'Cubic', '--set', 'Slow_Start=HyStart++']);
  expect(attached).toMatchObject([
    { name: 'bpf_blast', params: { slow_start: 'hystart++' } },
    { name: 'bpf_cubic' },
  ]);
  expect((await cwnd(['set', 'CUBIC', 'BETA=0.8'])).stdout).toBe('bpf_cubic: beta=0.8\n');
  expectRefusal(await cwnd(['set', 'CUBIC', 'LOSS=blast']), 2, /loss is chosen at attach/);
  const { accepted, port } = await connection();
  for (const [name, kernelName] of [
    ['CUBIC', 'bpf_cubic'],
    ['Kernel:CUBIC', 'cubic'],
    ['Reno', 'reno'],
    ['BPF_BLAST', 'bpf_blast'],
  ]) {
    await json(['switch', name, '--sport', String(port)]);
    expect(algorithmOf(accepted)).toBe(kernelName);
    expect(await json(['flows', '--cc', name, '--sport', String(port)])).toHaveLength(1);
  }
  expect((await json(['detach', 'BLAST'])).detached).toMatchObject([{ name: 'bpf_blast' }]);
});

test('a name that is spelled exactly still means just that', async () => {
  await json(['attach', 'siad', '--as', 'Reno']);
  const { accepted, port } = await connection({ cc: 'cubic' });
  for (const name of ['reno', 'Reno']) {
    await json(['switch', name, '--sport', String(port)]);
    expect(algorithmOf(accepted)).toBe(name);
  }
});

test('in a config', async () => {
  const text = 'default = "SIAD"\n[[algorithm]]\nname = "SIAD"\nparams = { Num_RTT = 40 }';
  await json(['apply', scratch()('cwnd.toml', text)]);
  expect(currentDefault()).toBe('bpf_siad');
  expect((await json(['status'])).attached).toMatchObject([{ params: { num_rtt: 40 } }]);
});

test('in a scenario, and in flags', async () => {
  const table = { link: { queue: 'CoDel' }, flow: [{ cc: 'Kernel:BBR' }, { cc: 'Vegas,ALPHA=2' }] };
  const { flows } = resolveScenario(Document.fromTable(table), new Inputs());
  expect(flows[0].algorithm).toEqual({ kernel: 'bbr' });
  expect(openPath('LTE').name).toBe('lte');
  const trace = fixture('trace-1.jsonl');
  expect((await cwnd(['export', trace, '--format', 'CSV'])).stdout).toMatch(/^type,/);
  expect(await json(['top', '--replay', trace, '--cc', 'SIAD'])).toHaveLength(1);
});
