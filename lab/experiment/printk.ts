/**
 * bpf_printk's lines, from the kernel's trace buffer. That serves a whole machine, so this is only
 * for a guest. The lines wait there until the run is over, so that reading them costs it nothing.
 */
import { constants, openSync, readFileSync, readSync, writeFileSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { unless } from '../../loader/base/index.js';
import { Descriptor } from '../../loader/native/index.js';
import type { Printed } from '../results/result.js';
import { BoundedFile } from './bounded-file.js';
import type { Keep, KeptSink } from './job.js';

export const TRACEFS = '/sys/kernel/tracing';
export const RESULT_LINES = 100;
/** A call prints 1 KiB at most. */
const BUFFER_KIB = { forResult: 256, forFile: 8192 };
/** After the task, the processor and the flags. */
const ENTRY = / (\d+)\.(\d{6}): bpf_trace_printk: (.*)$/s;

/** As a kept file has it. */
export const printedLine = (timeUs: number, text: string): string =>
  `${(timeUs / 1e6).toFixed(6)} ${text}`;

const set = (name: string, value: string | number): void =>
  writeFileSync(`${TRACEFS}/${name}`, String(value));

function* bufferLines(): Generator<string, void> {
  const flags = constants.O_RDONLY | constants.O_NONBLOCK;
  using pipe = new Descriptor(openSync(`${TRACEFS}/trace_pipe`, flags));
  const [chunk, decoder] = [Buffer.alloc(1 << 16), new StringDecoder()];
  let rest = '';
  for (let length; (length = unless(['EAGAIN'], () => readSync(pipe.fd, chunk)));) {
    const lines = (rest + decoder.write(chunk.subarray(0, length))).split('\n');
    rest = lines.pop() ?? '';
    yield* lines;
  }
}

export class Printk {
  readonly #file: BoundedFile | undefined;

  constructor(keep: Keep | undefined, sink: KeptSink) {
    if (keep?.kinds.includes('printk'))
      this.#file = new BoundedFile('printk', sink, keep.mostBytes);
    set('trace_clock', 'mono');
    // A full buffer then keeps the first lines, and not the last.
    set('options/overwrite', 0);
    set('buffer_size_kb', this.#file ? BUFFER_KIB.forFile : BUFFER_KIB.forResult);
  }

  /** `startUs` is the run's, on the monotonic clock. */
  finish(startUs: number): { printed: Printed; warnings: string[] } {
    set('tracing_on', 0);
    const statistics = readFileSync(`${TRACEFS}/per_cpu/cpu0/stats`, 'latin1');
    const [entries = 0, dropped = 0] = [/^entries: (\d+)/m, /^dropped events: (\d+)/m].map(
      (pattern) => Number(pattern.exec(statistics)?.[1] ?? 0),
    );
    const [file, printed]: [BoundedFile | undefined, Printed] = [
      this.#file,
      { lines: [], count: entries + dropped },
    ];
    let time_us = 0;
    for (const line of bufferLines()) {
      // What is not an entry follows a newline in the text of one.
      const [, seconds, us, text = line] = ENTRY.exec(line) ?? [];
      if (seconds !== undefined) time_us = Number(seconds) * 1e6 + Number(us) - startUs;
      else if (text === '') continue;
      if (printed.lines.length < RESULT_LINES) printed.lines.push({ time_us, text });
      else if (!file) break;
      file?.addLine(printedLine(time_us, text), time_us);
    }
    file?.flush();
    const full = `bpf_printk filled its buffer at ${(time_us / 1e6).toFixed(2)} s, and the printk file lacks the last ${dropped} calls; print less often`;
    const warnings = file ? [...(dropped > 0 ? [full] : []), ...file.warnings('lines')] : [];
    return { printed, warnings };
  }
}
