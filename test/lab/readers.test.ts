// Properties of the lab's readers: they give back what was written, or refuse with a message.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { resultCsv, scorecardCsv } from '#dist/cli/formats/lab-csv.js';
import { chartsOf } from '#dist/cli/report/charts.js';
import { resultSections } from '#dist/cli/report/from-result.js';
import { scorecardSections } from '#dist/cli/report/from-scorecard.js';
import { asScorecard } from '#dist/lab/evaluate/files.js';
import { asResult } from '#dist/lab/results/files.js';
import { Document } from '#dist/lab/scenario/document.js';
import { readLinkTrace } from '#dist/lab/scenario/mahimahi.js';
import * as quantities from '#dist/lab/scenario/quantities.js';
import { readRttTrace } from '#dist/lab/scenario/rtt-trace.js';
import { makePlan } from '#dist/lab/sweep/plan.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { parseDuration } from '#dist/loader/input/units.js';
import { fixture, scratch } from '../support/cli.js';
import { damaged, holds, unlessRefused, withWrongField } from '../support/properties.js';

const { parseBytes, parseRate } = quantities;

test('a quantity is its number times its unit', () => {
  const units = fc.constantFrom(
    ...Object.entries({ us: 1, ms: 1e3, s: 1e6, min: 6e7 }).map((unit) => [parseDuration, ...unit]),
    ...Object.entries({ kbit: 1e3, Mbps: 1e6, 'MB/s': 8e6 }).map((unit) => [parseRate, ...unit]),
    ...Object.entries({ B: 1, kB: 1e3, MiB: 2 ** 20 }).map((unit) => [parseBytes, ...unit]),
  );
  const forms = fc.constantFrom(
    String,
    (n) => n.toExponential(),
    (n) => `+${n}.0 `,
  );
  holds(
    fc.property(fc.nat(1e6), units, forms, (number, [parse, unit, size], write) => {
      expect(parse(write(number) + unit)).toBe(number * size);
    }),
  );
});

test('any text is refused, or is a quantity that is finite and not negative', () => {
  const pieces = [...'019._,e+-% ', 'e308', 'k', 'Gi', 'h', 'B', 'bit', 'bdp', 'p', 'ms', '١'];
  const text = fc
    .string({ unit: fc.constantFrom(...pieces), maxLength: 4 })
    .map((end) => `1${end}`);
  holds(
    fc.property(text, (typed) => {
      for (const parse of [parseDuration, ...Object.values(quantities)]) {
        const read = unlessRefused(() => parse(typed)) ?? 0;
        for (const value of typeof read === 'number' ? [read] : Object.values(read))
          expect(value >= 0 && value < Infinity, parse.name).toBe(true);
      }
    }),
    1500,
  );
});

test('an RTT trace has the same steps in any units, order of columns and style of titles', () => {
  const file = scratch();
  const unit = fc.constantFrom(
    ...Object.entries({ ns: 1e-3, us: 1, usec: 1, ms: 1e3, s: 1e6, sec: 1e6, seconds: 1e6 }),
  );
  const style = fc.constantFrom(
    (name, word) => `${name}_${word}`,
    (name, word) => `${name.toUpperCase()} (${word})`,
    (name, word) => `${name}[${word}]`,
    (name, word) => name + word[0].toUpperCase() + word.slice(1),
    // With a bare s, that would be a plural.
    (name, word) => name + (word === 's' ? 'secs' : word),
  );
  const layout = fc.record({
    separator: fc.constantFrom(' ', '   ', '\t', ',', ', ', ';'),
    comment: fc.constantFrom('', '#', '# '),
    swapped: fc.boolean(),
  });
  const steps = fc
    .uniqueArray(fc.tuple(fc.nat(1e9), fc.nat(1e7)), { minLength: 1, selector: ([at]) => at })
    .map((all) => all.sort((a, b) => a[0] - b[0]));
  holds(
    fc.property(steps, unit, unit, style, layout, (written, time, rtt, title, how) => {
      const row = (cells) => (how.swapped ? cells.reverse() : cells).join(how.separator);
      const lines = [
        how.comment + row([title('time', time[0]), title('rtt', rtt[0])]),
        ...written.map(([atUs, rttUs]) => row([atUs / time[1], rttUs / rtt[1]])),
      ];
      expect(readRttTrace(file('rtt', lines.join('\n')))).toEqual(written);
    }),
    400,
  );
});

test('a damaged RTT trace is refused, or has times that advance', () => {
  const file = scratch();
  const pieces = [...' ,;\t\n#"-.9()', 'e9', 's', 'min', 'rtt'];
  holds(
    fc.property(damaged('# a link\ntime_s,rtt_ms\n0,20\n1.5,42.5\n3,30\n', pieces), (text) => {
      const steps = unlessRefused(() => readRttTrace(file('rtt', text))) ?? [];
      steps.forEach(([atUs, rttUs], i) => {
        expect(atUs).toBeGreaterThan(steps[i - 1]?.[0] ?? -1);
        expect(rttUs >= 0 && rttUs <= 10e6).toBe(true);
      });
    }),
  );
});

test('a Mahimahi trace is read as written if it is in order, and refused if not', () => {
  const file = scratch();
  const times = fc.array(fc.integer({ min: 1, max: 999_999_999 }), { minLength: 1 });
  holds(
    fc.property(times, fc.constantFrom('\n', '\r\n', ' \n\n'), (written, ending) => {
      const sorted = written.toSorted((a, b) => a - b);
      const read = (all) => unlessRefused(() => readLinkTrace(file('trace', all.join(ending))));
      expect(read(sorted)).toEqual(sorted);
      if (String(written) !== String(sorted)) expect(read(written)).toBeUndefined();
    }),
  );
});

test.each([fixture('scenario-1.toml'), packagePath('scenarios/paths/leo.toml')])(
  'a damaged scenario is planned or refused: %#',
  (path) => {
    const file = scratch();
    const text = readFileSync(path, 'utf8').replace(/^(#|source).*\n/gm, '');
    const pieces = [...'"[]{}=.,\n09-%', 'e308', 'inf', '[[link]]\n', '[sweep]\n', 'constructor'];
    holds(
      fc.property(
        damaged(text.replace('[path]\nbasis', '[path]\nsource = ""\nbasis'), pieces),
        (each) => {
          unlessRefused(() => makePlan(Document.fromFile(file('s.toml', each))));
        },
      ),
    );
  },
);

test.each([
  ['result-1.json', asResult, resultSections, resultCsv],
  ['result-finding.json', asResult, resultSections, resultCsv],
  ['scorecard-1.json', asScorecard, scorecardSections, scorecardCsv],
])('%s with a wrong field is refused, or can be drawn and exported', (name, check, draw, csv) => {
  const use = (json) => {
    const value = unlessRefused(() => check(name, JSON.parse(json)));
    return value && [draw(value).map(chartsOf), [...csv(value)]];
  };
  const text = readFileSync(fixture(name), 'utf8');
  expect(use(text)).toBeDefined();
  holds(
    fc.property(withWrongField(JSON.parse(text)), ({ json }) => void use(json())),
    300,
  );
});
