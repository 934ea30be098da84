import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { CwndError, readResult, runScenario } from 'cwnd/lab';
import { packagePath } from '#dist/loader/base/paths.js';
import { json, run, scratch } from '../support/cli.js';

const SHORT = { duration: '2s', link: { rtt: '20ms', loss: '1%' }, flow: { cc: 'siad' } };
const LONG = { ...SHORT, duration: '1000s' };
const children = () => readFileSync(`/proc/${process.pid}/task/${process.pid}/children`, 'utf8');

test('an object, a file and the command give the same result', async () => {
  const file = scratch();
  const path = file(
    's.toml',
    'duration = "2s"\nlink = { rtt = "20ms", loss = "1%" }\nflow.cc = "siad"',
  );
  const progress = [];
  const given = structuredClone(SHORT);
  const result = await runScenario(given, {
    output: file('out'),
    onProgress: (each) => progress.push(each),
  });
  const stored = readResult(file('out/result.json'));

  expect(given).toEqual(SHORT);
  expect(result.runs[0].flows[0].goodput_bps).toBeGreaterThan(1e6);
  expect(result).toEqual(stored);
  expect(await runScenario(path)).toEqual(stored);
  expect(await json(['lab', 'run', path])).toEqual(stored);
  const shares = progress.filter(({ activity }) => /runs/.test(activity)).map(({ share }) => share);
  expect(shares).toEqual(shares.toSorted((a, b) => a - b));
  expect([shares[0], shares.length > 4, shares.at(-1)]).toEqual([0, true, 1]);
});

test('an expectation that fails is in the result', async () => {
  const { verdicts } = await runScenario({
    ...SHORT,
    expect: { metric: 'link.loss_rate', max: 0 },
  });
  expect(verdicts).toMatchObject([{ passed: false }]);
});

test.each(['virtual', 'live'])('an abort stops the %s engine, with its reason', async (engine) => {
  const [stop, reason, before] = [new AbortController(), new Error('enough'), children()];
  const onProgress = ({ share }) => share > 0 && stop.abort(reason);
  await expect(runScenario(LONG, { engine, signal: stop.signal, onProgress })).rejects.toBe(reason);
  await expect.poll(children).toBe(before);
});

test('so does a callback that throws, and a signal that has aborted starts nothing', async () => {
  const [file, reason] = [scratch(), new Error('enough')];
  const onProgress = () => {
    throw reason;
  };
  await expect(runScenario(LONG, { onProgress })).rejects.toBe(reason);
  const options = { signal: AbortSignal.abort(reason), output: file() };
  await expect(runScenario(LONG, options)).rejects.toBe(reason);
  expect(readdirSync(file())).toEqual([]);
});

test.each([
  [{ ...SHORT, link: { rat: '1mbit' } }, {}, /^link\.rat: unknown key/],
  [{ ...SHORT, flow: [{ cc: 'siad' }, { cc: 'said' }] }, {}, /no algorithm "said"/],
  ['missing.toml', {}, /cannot read missing\.toml/],
  [null, {}, /neither an object nor/],
  [SHORT, { jobs: 0 }, /jobs: 0 is out of range/],
  [SHORT, { engine: 'real' }, /no engine "real"/],
  [SHORT, { kernel: '5.4' }, /no kernel "5\.4"/],
])('%j with %j is refused', async (scenario, options, message) => {
  const error = await runScenario(scenario, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(CwndError);
  expect(error.message).toMatch(message);
});

test('the example runs', () => {
  expect(run(process.execPath, packagePath('examples/experiment.mjs'))).toMatch(
    /^(\S+ at \S+ loss: \d\d+\.\d% of the link\n){4}$/,
  );
});
