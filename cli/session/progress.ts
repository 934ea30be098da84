import { asText, supportsUnicode } from '../terminal/text.js';

const BAR_WIDTH = 24;
const REDRAW_MS = 100;

/** A progress bar on stderr. Without a terminal, a line for each new activity. */
export class Progress implements Disposable {
  readonly #interactive = process.stderr.isTTY && process.env.TERM !== 'dumb';
  #activity = '';
  #drawnMs = 0;

  readonly update = (activity: string, share?: number): void => {
    const changed = activity !== this.#activity;
    this.#activity = activity;
    if (!this.#interactive) {
      if (changed) process.stderr.write(`${asText(activity)}\n`);
    } else if (changed || Date.now() - this.#drawnMs >= REDRAW_MS) {
      // Bars must not pile up for a terminal that is stopped.
      if (process.stderr.writableLength > 0) return;
      this.#drawnMs = Date.now();
      const line = `${share === undefined ? '' : bar(share)}${asText(activity)}`;
      process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
    }
  };

  /** Clears the bar, to make way for other output. */
  [Symbol.dispose](): void {
    if (this.#interactive && this.#activity) process.stderr.write('\r\x1b[K');
    this.#activity = '';
  }
}

function bar(share: number): string {
  const bounded = Math.min(Math.max(share, 0), 1);
  const filled = Math.round(bounded * BAR_WIDTH);
  const [full, empty] = supportsUnicode() ? ['█', '░'] : ['#', '.'];
  const percent = String(Math.floor(100 * bounded)).padStart(3);
  return `${full.repeat(filled)}${empty.repeat(BAR_WIDTH - filled)} ${percent}%  `;
}
