/** Reads a trace file as a stream, so that its size does not matter. */
import { fstatSync, openSync, readSync } from 'node:fs';
import { CwndError } from '../base/errors.js';
import { detectEncoding, fileError } from '../input/user-file.js';
import { Descriptor } from '../native/libc.js';
import {
  SAMPLE_FIELDS,
  TRACE_FORMAT,
  type HeaderRecord,
  type TraceRecord,
} from './trace-records.js';

const CHUNK_BYTES = 1 << 16;
const MAX_LINE = 1 << 20;

const TIMED = ['flow', 'time_us'];
/** For each type of record, the fields that readers rely on. Other fields pass through. */
const FIELDS = new Map<unknown, Partial<Record<'number' | 'string' | 'object', readonly string[]>>>(
  [
    ['header', { number: ['format', 'interval_us'], string: ['start', 'kernel'] }],
    [
      'flow',
      { number: [...TIMED, 'sport', 'dport'], string: ['src', 'dst', 'cc'], object: ['params'] },
    ],
    ['sample', { ...SAMPLE_FIELDS, number: [...TIMED, ...SAMPLE_FIELDS.number] }],
    ['event', { number: TIMED, string: ['name', 'text'], object: ['fields'] }],
    ['state', { number: TIMED, object: ['state'] }],
    ['end', { number: TIMED }],
    ['summary', { number: ['duration_us', 'records', 'dropped'] }],
  ],
);

type Loose = Partial<Record<string, unknown>>;

function parseObject(line: string): Loose | undefined {
  try {
    const value: unknown = JSON.parse(line);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}

function wrongField(record: Loose): string | undefined {
  const { number = [], string = [], object = [] } = FIELDS.get(record.type) ?? {};
  for (const name of number) if (!Number.isFinite(record[name])) return name;
  for (const name of string) if (typeof record[name] !== 'string') return name;
  return object.find((name) => typeof record[name] !== 'object' || record[name] === null);
}

export class TraceFile implements Disposable {
  readonly header: HeaderRecord;
  readonly size: number;
  /** What was odd about the file, once it has been read to its end. */
  readonly warnings = new Set<string>();
  /** How far the latest pass has come, in bytes. */
  position = 0;
  readonly #file: Descriptor;

  constructor(readonly path: string) {
    try {
      this.#file = new Descriptor(openSync(path, 'r'));
    } catch (error) {
      throw fileError('read', path, error);
    }
    try {
      const stats = fstatSync(this.#file.fd);
      if (!stats.isFile()) throw this.#invalid('is not a regular file');
      this.size = stats.size;
      this.header = this.#readHeader();
    } catch (error) {
      this.#file[Symbol.dispose]();
      throw error;
    }
  }

  #invalid(why: string, cure = 'Give a file that cwnd trace wrote as JSON Lines.'): CwndError {
    return new CwndError('invalid', `${this.path}${why.startsWith(':') ? '' : ' '}${why}`, {
      cure,
    });
  }

  #readHeader(): HeaderRecord {
    for (const line of this.#lines(0)) {
      if (line.trim() === '') continue;
      const header = parseObject(line);
      if (header?.type !== 'header') break;
      if (Number(header.format) > TRACE_FORMAT)
        throw this.#invalid(`has format ${Number(header.format)}`, 'Upgrade cwnd to read it.');
      if (header.format !== TRACE_FORMAT || wrongField(header)) break;
      return header as unknown as HeaderRecord;
    }
    throw this.#invalid(
      this.size === 0 ? 'is empty' : 'is not a trace: it does not begin with a header',
    );
  }

  *#lines(from: number): Generator<string, void> {
    const chunk = Buffer.alloc(CHUNK_BYTES);
    readSync(this.#file.fd, chunk, 0, 2, 0);
    const decoder = new TextDecoder(detectEncoding(chunk));
    let rest = '';
    for (
      let at = from, length;
      (length = readSync(this.#file.fd, chunk, 0, CHUNK_BYTES, at)) > 0;
      at += length
    ) {
      this.position = at + length;
      // After a crash, a file can end in a run of zeroes.
      const text = decoder.decode(chunk.subarray(0, length), { stream: true });
      const lines = (rest + (text.includes('\0') ? text.replaceAll('\0', '') : text)).split(
        text.includes('\r') ? /\r\n?|\n/ : '\n',
      );
      rest = lines.pop() ?? '';
      if (rest.length > MAX_LINE)
        throw this.#invalid('is not a trace: it has a line of over 1 MiB');
      yield* lines;
    }
    yield rest;
  }

  /**
   * Every record from the header on. A damaged last line is a warning, and any other an error.
   * Lines that `skip` accepts are passed over without being parsed.
   */
  *records(skip?: (line: string) => boolean): Generator<TraceRecord, void> {
    let [number, damaged, finished, headers] = [0, 0, false, 0];
    for (const line of this.#lines(0)) {
      number++;
      if (line.length < 64 && line.trim() === '') continue;
      if (damaged)
        throw this.#invalid(
          `:${damaged}: this line is not JSON`,
          'Remove it, and the rest can be read.',
        );
      if (skip?.(line)) continue;
      const record = parseObject(line);
      if (!record) damaged = number;
      if (!record) continue;
      if (line.includes('\ufffd')) this.warnings.add(`${this.path} has text that is not UTF-8`);
      // A later release may add types.
      if (!FIELDS.has(record.type)) {
        this.warnings.add(`${this.path} has records of unknown types, which were passed over`);
        continue;
      }
      const field = wrongField(record);
      if (field)
        throw this.#invalid(
          `:${number}: "${field}" is missing or has the wrong type`,
          'Mend or remove the line.',
        );
      if (record.type === 'header' && ++headers > 1)
        throw this.#invalid(
          `:${number}: a second trace begins here`,
          'Keep each in a file of its own.',
        );
      finished = record.type === 'summary';
      if (finished && record.dropped !== 0)
        this.warnings.add(
          `${this.path}: ${Number(record.dropped)} records were dropped as it was made`,
        );
      yield record as unknown as TraceRecord;
    }
    if (damaged || !finished)
      this.warnings.add(`${this.path} was cut short; it was read up to its last whole record`);
  }

  /** Read from the end of the file, so it is known before the rest has been read. */
  durationUs(): number {
    const from = Math.max(this.size - CHUNK_BYTES, 0) & ~1;
    const times = Array.from(this.#lines(from), parseObject).map(
      (record) => Number(record?.duration_us ?? record?.time_us) || 0,
    );
    return Math.max(0, ...times);
  }

  [Symbol.dispose](): void {
    this.#file[Symbol.dispose]();
  }
}
