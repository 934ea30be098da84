// Searches and tunings. No test waits for a budget to be enough: each step of theirs is seeded.
import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { seededRandom } from '#dist/lab/base/random.js';
import { modelEngine } from '#dist/lab/engines/model/engine.js';
import { randomPath, runScenario, search, tune } from '#dist/lab/index.js';
import { Inputs } from '#dist/lab/scenario/resolve.js';
import { avoiding, distinct } from '#dist/lab/search/failures.js';
import { mutated, variantOf, without } from '#dist/lab/search/genes.js';
import { outsideSilence } from '#dist/lab/search/goals.js';
import { Hunt } from '#dist/lab/search/hunt.js';
import { isBetter } from '#dist/lab/search/tune.js';
import { cwnd, expectRefusal, fixture, json, scratch } from '../support/cli.js';
import { quiet } from '../support/lab.js';

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** Runs until its saved result satisfies `isEnough`, however long that takes. */
async function until(path, isEnough, start) {
  const stop = new AbortController();
  const onProgress = () =>
    existsSync(path) && isEnough(readJson(path)) && stop.abort(new Error('enough'));
  await expect(start({ budgetUs: 3600e6, signal: stop.signal, onProgress })).rejects.toThrow(
    'enough',
  );
  return readJson(path);
}

test('however a path is varied, it stays within the ranges of the random paths', () => {
  const random = seededRandom(1, 'test');
  const met = new Set();
  for (let i = 0, variant = variantOf({}, random); i < 400; i++) {
    variant = variantOf(mutated(variant.genes, random), random);
    const { rtt_us, rate_bps, loss } = variant.ground.link;
    expect([
      rtt_us >= 10e3 && rtt_us <= 300e3,
      rate_bps >= 2e6 && rate_bps <= 50e6,
      loss <= 0.05,
    ]).toEqual([true, true, true]);
    for (const name of variant.impairments) met.add(name);
    const plain = variantOf(without(variant.genes, variant.impairments, random), random);
    expect([plain.impairments, Object.keys(plain.ground.written)]).toEqual([
      [],
      ['rate', 'rtt', 'buffer'],
    ]);
  }
  expect(met.size).toBeGreaterThan(14);
});

test('a round finds that loss slows Reno, and takes away all else', async () => {
  const quarry = { cc: 'reno', goal: 'slow', inputs: new Inputs() };
  const probe = { engine: modelEngine(), signal: quiet.signal };
  const [{ impairments, row }] = await new Hunt(quarry, probe, seededRandom(1, 'test'), []).run();
  expect(impairments).toEqual(['random loss']);
  expect(row.value / row.baseline).toBeLessThan(0.05);
});

test('a failure that a plainer one explains is left out, and later rounds avoid what is known', () => {
  const failure = (impairments, ratio, status = 'unconfirmed') => ({
    impairments,
    status,
    file: impairments.join(),
    model: { ratio },
  });
  const [loss, alike, worse] = [
    failure(['a'], 0.1),
    failure(['a', 'b'], 0.09),
    failure(['a', 'c'], 0.01),
  ];
  const confirmed = failure(['a'], 0.2, 'confirmed');
  expect(distinct([loss, alike, worse])).toEqual([worse, loss]);
  expect(distinct([loss, confirmed])).toEqual([confirmed]);
  expect(avoiding([alike, loss, failure(['d'], 0.1)], seededRandom(1, 'test'))).toEqual(['a', 'd']);
});

test('a silence counts from the warm-up, and to the end of the run', () => {
  const outside = (time_us, bytes_delivered) =>
    outsideSilence(
      { flows: [{ trace: { time_us, bytes_delivered } }] },
      { warmupUs: 20, durationUs: 120 },
    );
  expect(outside([5, 30, 50, 70, 110], [1, 2, 2, 3, 4])).toBeCloseTo(0.6);
  expect([outside([5, 45], [1, 2]), outside([], [])]).toEqual([0.25, 0]);
});

test('a search carries on after an interruption, and writes scenarios that repeat its finds', async () => {
  const output = scratch()();
  const start = (more) => search('vegas', { goal: 'slow', engine: 'model', output, ...more });
  const first = await until(`${output}/search.json`, ({ failures }) => failures.length > 0, start);
  const [{ file, sentence, status }] = first.failures;
  expect([status, readFileSync(`${output}/${file}`, 'utf8').split('\n')[0]]).toEqual([
    'unconfirmed',
    `# ${sentence}`,
  ]);
  const { points } = await runScenario(`${output}/${file}`, { engine: 'model' });
  const [own, baseline] = points.map(({ summary }) => summary['link.utilization'].mean);
  expect(own).toBeLessThan(baseline / 2);

  // The budget counts the time that has been used, so this one runs nothing more.
  const again = await start({ budgetUs: 1e6 });
  expect(again.paths_tried).toBeGreaterThanOrEqual(first.paths_tried);
  expect(again.failures.map((each) => each.file)).toContain(file);
  await expect(start({ goal: 'harm' })).rejects.toThrow(/of another algorithm, or of other flags/);
});

test('a tuning improves on the defaults, reports on other paths, and puts harm first', async () => {
  const output = scratch()();
  const start = (more) =>
    tune('cubic,c=0.4', { params: { beta: ['10%', 0.9] }, paths: 4, output, ...more });
  await until(`${output}/tune.json`, ({ params }) => params.beta > 0.7, start);
  const result = await start({ budgetUs: 1e6 });
  expect(result).toMatchObject({
    defaults: { beta: 0.7 },
    tuning: { paths: 4 },
    held_out: { paths: 8 },
  });
  expect(result.tuned_cc).toBe(`cubic,c=0.4,beta=${result.params.beta}`);
  expect(result.held_out.tuned.utilization.mean).toBeGreaterThan(
    result.held_out.defaults.utilization.mean,
  );

  const scored = (utilization, harmed_paths) => ({ tuning: { utilization, harmed_paths } });
  expect([
    isBetter(scored(0.9, 1), scored(0.5, 0)),
    isBetter(scored(0.6, 0), scored(0.5, 0)),
  ]).toEqual([false, true]);
});

test.each(['search', 'tune'])(
  'the shards of a %s of format 1 are merged, and shown',
  async (kind) => {
    const file = scratch();
    const sample = readJson(fixture(`${kind}-1.json`));
    const shard = (index, more) =>
      file(
        `${kind}-shard-${index}-of-2.json`,
        JSON.stringify({ ...sample, shard: { index, count: 2 }, ...more }),
      );
    shard(
      1,
      kind === 'search'
        ? { failures: [] }
        : { params: {}, tuning: { ...sample.tuning, harmed_paths: 99 } },
    );
    expectRefusal(await cwnd(['lab', 'merge', file()]), 1, /1 of the 2 shards are missing/);
    shard(2);
    const { plan, elapsed_us, failures = [], params = {} } = sample;
    expect(await json(['lab', 'merge', file()])).toMatchObject({
      plan,
      ...(kind === 'search' ? { failures } : { params }),
      elapsed_us: 2 * elapsed_us,
    });
    expect((await cwnd(['lab', 'merge', file()])).stdout).toContain(
      sample.tuned_cc ?? sample.failures[0].sentence,
    );
    for (const each of failures) expect(existsSync(file(each.file))).toBe(true);
  },
);

test("a directory with someone else's search.json is left alone", async () => {
  const file = scratch();
  copyFileSync(fixture('result-1.json'), file('search.json'));
  const result = await cwnd([
    'lab',
    'search',
    'reno',
    '--goal',
    'slow',
    '--engine',
    'model',
    '-o',
    file(),
    '--overwrite',
  ]);
  expectRefusal(result, 1, /is not a search result/);
});

test.each([
  ['search reno', /--goal/],
  ['search rneo --goal slow', /reno/],
  ['search reno --goal slow --budget 0.1s', /--budget is out of range/],
  ['tune cubic', /nothing to tune/],
  ['tune cubic --param bet=0.1..0.5', /no parameter "bet"\n.*beta/],
  ['tune cubic --param beta=0.5', /not a range/],
  ['tune cubic --param beta=0.5..7', /out of range/],
  ['tune cubic --param beta=0.8..0.5', /range is empty/],
  ['tune cubic,beta=0.5 --param beta=0.5..0.8', /both set and to be tuned/],
  ['tune cubic --param reno_friendly=0..1', /is a choice/],
  ['tune kernel:bbr --param gain=1..2', /no parameters to tune/],
])('lab %s is refused', async (line, message) => {
  const result = await cwnd(['lab', ...line.split(' ')]);
  expectRefusal(result, line.includes('rneo') ? result.status || 1 : 2, message);
});

test("a program gets the scorecard's random paths as scenarios", async () => {
  const { paths } = await json(
    'lab evaluate reno --random 2 --seed 9 --runs 1 --engine model'.split(' '),
    { env: { CWND_CACHE: scratch()() } },
  );
  const { scenario } = await runScenario(
    { ...randomPath(9, 2), flow: { cc: 'reno' } },
    { engine: 'model' },
  );
  expect(paths[1].description).toContain(`${scenario.links[0].rtt_us / 1e3} ms`);
  expect(() => randomPath(9, 0)).toThrow('out of range');
});
