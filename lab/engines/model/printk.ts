/** bpf_printk's lines, formatted as the kernel would. */
import { BoundedFile } from '../../experiment/bounded-file.js';
import type { Keep, KeptSink } from '../../experiment/job.js';
import { printedLine, RESULT_LINES } from '../../experiment/printk.js';
import type { Printed } from '../../results/result.js';
import type { Core } from './core.js';

const CONVERSION = /%([-+0 ]*)(\d{0,3})(l{0,2})([%diuxXcsp])/g;
const MOST_VALUES = 12;

export function formatLine(
  format: string,
  values: readonly bigint[],
  stringAt: (address: number) => string,
): string {
  let next = 0;
  const convert = (_: string, flags: string, width: string, long: string, type: string): string => {
    if (type === '%') return type;
    const [value = 0n, bits] = [values[next++], long || type === 'p' ? 64 : 32];
    const [signed, unsigned] = [BigInt.asIntN(bits, value), BigInt.asUintN(bits, value)];
    const hex = unsigned.toString(16);
    const texts: Record<string, string> = {
      ...{ x: hex, p: hex, X: hex.toUpperCase(), u: String(unsigned) },
      c: String.fromCharCode(Number(value & 255n)),
      s: type === 's' ? stringAt(Number(value)) : '',
    };
    const plus = signed < 0n ? '' : (/[+ ]/.exec(flags)?.[0] ?? '');
    const text = texts[type] ?? plus + String(signed);
    if (flags.includes('-')) return text.padEnd(Number(width));
    if (!flags.includes('0')) return text.padStart(Number(width));
    const sign = /^[-+ ]?/.exec(text)?.[0] ?? '';
    return sign + text.slice(sign.length).padStart(Number(width) - sign.length, '0');
  };
  return format.replace(CONVERSION, convert);
}

export class ModelPrintk {
  readonly #printed: Printed = { lines: [], count: 0 };
  readonly #file: BoundedFile | undefined;

  constructor(core: Core, keep: Keep | undefined, sink: KeptSink) {
    const { lines } = this.#printed;
    const file = keep?.kinds.includes('printk')
      ? new BoundedFile('printk', sink, keep.mostBytes)
      : undefined;
    this.#file = file;
    core.listeners.print = (format, at, count) => {
      this.#printed.count++;
      if (!file && lines.length >= RESULT_LINES) return;
      const values = Array.from({ length: Math.min(count, MOST_VALUES) }, (_, i) =>
        core.data.getBigUint64(at + 8 * i, true),
      );
      const time_us = Math.floor(core.calls.now_us());
      const whole = formatLine(core.text(format), values, (address) => core.text(address));
      for (const text of whole.split('\n').filter((line, i) => line !== '' || i === 0)) {
        if (lines.length < RESULT_LINES) lines.push({ time_us, text });
        file?.addLine(printedLine(time_us, text), time_us);
      }
    };
  }

  finish(): { printed: Printed; warnings: string[] } {
    this.#file?.flush();
    return { printed: this.#printed, warnings: this.#file?.warnings('lines') ?? [] };
  }
}
