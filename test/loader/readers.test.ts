// Properties of the readers in loader/: they give back what was written, or refuse with a message.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { stringify } from 'smol-toml';
import { expect, test } from 'vitest';
import { describeAlgorithm } from '#dist/loader/algorithm/catalogue.js';
import { parseSettings } from '#dist/loader/algorithm/params.js';
import { prepare } from '#dist/loader/algorithm/prepare.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { Btf } from '#dist/loader/btf/btf.js';
import { parseElf } from '#dist/loader/btf/elf.js';
import { readConfig } from '#dist/loader/host/config.js';
import { Compressor, Expander } from '#dist/loader/input/gzip.js';
import { nestsTooDeeply } from '#dist/loader/input/limits.js';
import { LineSplitter } from '#dist/loader/input/lines.js';
import { readToml } from '#dist/loader/input/toml-file.js';
import { decodeText } from '#dist/loader/input/user-file.js';
import { formatPrefix, parsePrefix } from '#dist/loader/watch/filter.js';
import { TraceParser } from '#dist/loader/watch/trace-parser.js';
import { fixture, scratch } from '../support/cli.js';
import { damaged, holds, inPieces, unlessRefused } from '../support/properties.js';

const cuts = fc.array(fc.nat(), { maxLength: 8 });
const ENCODINGS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
];

test('lines are the same in any encoding, with any ending, however the bytes are cut', () => {
  const line = fc.string({ unit: 'grapheme', minLength: 1 });
  const ending = fc.constantFrom('\n', '\r\n', '\r');
  holds(
    fc.property(
      fc.array(fc.tuple(line, ending), { minLength: 1 }),
      fc.constantFrom(...ENCODINGS),
      cuts,
      (written, encode, at) => {
        const [bytes, splitter] = [encode(written.flat().join('')), new LineSplitter()];
        const lines = written.map(([text]) => text);
        expect(inPieces(bytes, at).flatMap((piece) => splitter.push(piece))).toEqual(lines);
        expect(decodeText('file', bytes)).toBe(`${lines.join('\n')}\n`);
      },
    ),
  );
});

function expand(bytes, at) {
  const expander = new Expander('file');
  const pieces = inPieces(bytes, at).flatMap((piece) => [...expander.push(piece)]);
  return Buffer.concat([...pieces, expander.end()]);
}

test('gzip gives back what was compressed, in one member or several, however it is cut', () => {
  const part = fc.tuple(fc.string(), fc.nat(3000)).map(([text, times]) => text.repeat(times));
  holds(
    fc.property(fc.array(part, { minLength: 1, maxLength: 3 }), cuts, (parts, at) => {
      const compressor = new Compressor();
      const unfinished = Buffer.concat(parts.map((each) => compressor.push(each)));
      const members = Buffer.concat(parts.map((each) => gzipSync(each)));
      const plain = Buffer.from(parts.join(''));
      for (const bytes of [
        unfinished,
        Buffer.concat([unfinished, compressor.end()]),
        members,
        plain,
      ])
        expect(expand(bytes, at).equals(plain)).toBe(true);
    }),
    100,
  );
});

const TRACE = readFileSync(fixture('trace-1.jsonl'), 'utf8');

function parseTrace(pieces) {
  const parser = new TraceParser('trace', new Set());
  const records = [...pieces.flatMap((piece) => [...parser.push(piece)]), ...parser.end()];
  return { records, warnings: [...parser.warnings] };
}

test('a trace that is cut anywhere gives its whole records, and a warning', () => {
  const lines = TRACE.trimEnd().split('\n');
  const lengths = fc.integer({ min: lines[0].length, max: TRACE.trimEnd().length - 1 });
  holds(
    fc.property(lengths, cuts, (length, at) => {
      const whole = TRACE.slice(0, length + 1).split('\n').length - 1;
      expect(parseTrace(inPieces(Buffer.from(TRACE.slice(0, length)), at))).toEqual({
        records: lines.slice(0, whole).map((line) => JSON.parse(line)),
        warnings: [expect.stringContaining('cut short')],
      });
    }),
    50,
  );
});

test('a compressed trace with a damaged byte is never read as another in silence', () => {
  const [packed, { records }] = [gzipSync(TRACE), parseTrace([Buffer.from(TRACE)])];
  holds(
    fc.property(fc.nat(packed.length - 1), fc.integer({ min: 1, max: 255 }), (at, flip) => {
      const bytes = Buffer.from(packed);
      bytes[at] ^= flip;
      const read = unlessRefused(() => parseTrace([expand(bytes, [])]));
      if (read?.warnings.length === 0) expect(read.records).toEqual(records);
    }),
  );
});

test('the depth of JSON is that of its value, whatever its strings hold', () => {
  const noise = fc.string({ unit: fc.constantFrom(...'"\\[]{}x') });
  holds(
    fc.property(fc.array(noise, { minLength: 28, maxLength: 36 }), (levels) => {
      const value = levels.reduce((inner, key, i) => (i % 2 ? [key, inner] : { [key]: inner }), 0);
      expect(nestsTooDeeply(JSON.stringify(value))).toBe(levels.length > 32);
    }),
  );
});

test('TOML that another library writes is read back, with brackets and quotes in its strings', () => {
  const file = scratch();
  const text = fc.string({
    unit: fc.constantFrom(...'"\'\\[{#=,.\n é'),
    maxLength: 60,
    size: 'max',
  });
  const { table } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 3 }, text, fc.integer(), fc.array(text), tie('table')),
    table: fc.dictionary(text, tie('value'), { maxKeys: 3, noNullPrototype: true }),
  }));
  holds(
    fc.property(table, (written) => {
      expect(readToml(file('a.toml', stringify(written))).table).toEqual(written);
    }),
  );
});

test('a damaged configuration is read or refused', () => {
  const file = scratch();
  const pieces = [...'"\'[]{}=.,#\n\\0-', '"""', 'nan', '1979-05-27', '__proto__', '\\ud800'];
  holds(
    fc.property(damaged(readFileSync(fixture('config-1.toml'), 'utf8'), pieces), (text) => {
      unlessRefused(() => readConfig(file('c.toml', text)));
    }),
    100,
  );
});

test('a setting keeps its key and value, whatever space is around them', () => {
  const [space, word] = [/^[ \t]*$/, /^[a-z_.]+$/].map((form) => fc.stringMatching(form));
  const value = fc.stringMatching(/^[!-~]([ -~]*[!-~])?$/);
  holds(
    fc.property(word, value, space, space, (key, text, a, b) => {
      expect(parseSettings([`${a}${key}${b}=${a}${text}${b}`])).toEqual({ [key]: text });
    }),
  );
});

test('a prefix that is printed is read as the same one', () => {
  const prefixes = fc.oneof(
    fc.tuple(fc.ipV4(), fc.integer({ min: 0, max: 32 })),
    fc.tuple(fc.ipV6(), fc.integer({ min: 1, max: 128 })),
  );
  holds(
    fc.property(prefixes, (parts) => {
      const prefix = parsePrefix(parts.join('/'));
      const shown = formatPrefix(Buffer.from(prefix.address), Buffer.from(prefix.mask));
      expect(parsePrefix(shown)).toEqual(prefix);
    }),
  );
});

const OBJECT = readFileSync(packagePath('dist/bpf/algorithms/siad.bpf.o'));

test("an object's sections can be replaced, and the rest stays as it was", () => {
  const elf = parseElf(OBJECT);
  const contents = ({ sections }) =>
    Object.fromEntries(sections.map(({ name, bytes }) => [name, bytes.toString('latin1')]));
  holds(
    fc.property(fc.constantFrom('.BTF', '.BTF.ext', 'license'), fc.uint8Array(), (name, given) => {
      const bytes = Buffer.from(given);
      expect(contents(parseElf(elf.withSections({ [name]: bytes })))).toEqual({
        ...contents(elf),
        [name]: bytes.toString('latin1'),
      });
    }),
    20,
  );
});

test.each(['the header', 'the section headers', '.symtab', '.BTF'])(
  'an object with damage in %s is read or refused',
  (part) => {
    const file = scratch();
    const section = parseElf(OBJECT).sections.find(({ name }) => name === part)?.bytes;
    const headersAt = Number(OBJECT.readBigUInt64LE(40));
    const [start, length] = {
      'the header': [0, 64],
      'the section headers': [headersAt, OBJECT.length - headersAt],
      '.symtab': [section?.byteOffset - OBJECT.byteOffset, section?.length],
      // Its header and types. The strings that follow are mostly lines of source.
      '.BTF': [section?.byteOffset - OBJECT.byteOffset, 24 + (section?.readUInt32LE(12) ?? 0)],
    }[part];
    const word = fc.oneof(fc.nat(400), fc.nat(2 ** 32 - 1), fc.constant(2 ** 32 - 1));
    const edits = fc.array(fc.tuple(fc.nat((length >> 2) - 1), word), { minLength: 1 });
    holds(
      fc.property(edits, (words) => {
        const bytes = Buffer.from(OBJECT);
        for (const [at, value] of words) bytes.writeUInt32LE(value, start + 4 * at);
        const path = file('damaged.bpf.o', bytes);
        unlessRefused(() => describeAlgorithm(path));
        unlessRefused(() => prepare(path, {}));
      }),
      100,
    );
  },
);

test('BTF that is cut short anywhere is refused', () => {
  const { bytes } = parseElf(OBJECT).sections.find(({ name }) => name === '.BTF');
  holds(
    fc.property(fc.nat(bytes.length - 1), (length) => {
      expect(() => new Btf(bytes.subarray(0, length))).toThrow(RangeError);
    }),
  );
});
