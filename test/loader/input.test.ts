import { expect, test } from 'vitest';
import {
  parseBuffer,
  parseBytes,
  parseLoss,
  parsePlain,
  parseRate,
} from '#dist/lab/scenario/quantities.js';
import { prepare } from '#dist/loader/algorithm/prepare.js';
import { parseDuration } from '#dist/loader/input/units.js';
import { formatPrefix, parsePrefix } from '#dist/loader/watch/filter.js';

test.each([
  [
    parseRate,
    ['45M', '45 Mbps', '45mbit', '45Mbit/s', '45 Mb/s', '0.045G', '45000k', '5.625 MB/s'],
    45e6,
  ],
  [
    parseDuration,
    ['0.1s', '100ms', '100 ms', '.1 S', '100000us', '100000 µs', '100\u00a0ms'],
    100_000,
  ],
  [parseLoss, ['1%', '1 %', '0.01', '1e-2'], 0.01],
  [parseRate, ['4.1mbit', '4100 kbit'], 4_100_000],
  [parseLoss, ['0.07%', '0.0007'], 0.0007],
  [parsePlain, ['91.3%', '0.913'], 0.913],
  [parseBuffer, ['0.333bdp', '33.3% bdp'], { bdp: 0.333 }],
  [parseBytes, ['1MB', '1000 kB', '1M', '1000000'], 1e6],
  [parseBuffer, ['0.5bdp', '0.5 BDP', '50% bdp'], { bdp: 0.5 }],
  [parseBuffer, ['64KiB', '65536 bytes'], { bytes: 65536 }],
  [parseBuffer, ['20p', '20 packets'], { packets: 20 }],
])('ways of writing one quantity: %o %j', (parse, texts, value) => {
  expect(texts.map((text) => parse(text))).toEqual(texts.map(() => value));
});

test.each([
  [parseRate, '45', 'no unit'],
  [parseRate, '45MB', 'bits or bytes'],
  [parseRate, '1,500kbit', 'decimals or thousands'],
  [parseRate, '-1mbit', 'not a rate'],
  [parseDuration, '100', 'no unit'],
  [parseDuration, '1 constructor', 'not a duration'],
  [parseLoss, '1', 'percentage or a fraction'],
  [parseLoss, '0.5', 'percentage or a fraction'],
  [parseLoss, '101%', 'not a share'],
  [parseBuffer, '100', 'BDPs, packets or bytes'],
  [parseBytes, '1Mb', 'bits or bytes'],
  [parsePrefix, '10.1', 'not an address'],
  [parsePrefix, '10.0.0.0/33', 'not an address'],
])('what is ambiguous or wrong is refused: %o %j', (parse, text, reason) => {
  expect(() => parse(text)).toThrow(reason);
});

test('an ambiguous loss is answered with both of its readings', () => {
  expect(() => parseLoss('0.14')).toThrow(expect.objectContaining({ cure: 'Write 0.14% or 14%.' }));
});

test.each([
  ['10.1.2.3/8', '10.0.0.0/8'],
  ['::ffff:10.1.2.3', '10.1.2.3'],
  ['[2001:DB8:0:0::1]/48', '2001:db8::/48'],
  ['0.0.0.0/0', '0.0.0.0/0'],
  ['::/0', undefined],
])('the prefix %s is %s', (text, shown) => {
  const { address, mask } = parsePrefix(text);
  expect(formatPrefix(Buffer.from(address), Buffer.from(mask))).toBe(shown);
});

test('parameters take units, and only those of the chosen parts are shown', () => {
  const { params } = prepare('cubic', {
    params: {
      beta: '80%',
      loss: 'BLAST',
      blast_min_queue_us: '4ms',
      acwap: true,
      slow_start: 'hystart++',
    },
  });
  expect(params).toMatchObject({
    beta: 0.8,
    loss: 'blast',
    blast_min_queue_us: 4000,
    acwap: 'on',
    slow_start: 'hystart++',
  });
  expect(params).not.toHaveProperty('hystart_detect');
});
