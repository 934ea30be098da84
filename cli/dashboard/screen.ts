/** The terminal as a full screen: whole frames in, keys out, and everything put back afterwards. */
import { emitKeypressEvents, type Key } from 'node:readline';
import { Cleanup } from '../../loader/base/index.js';

/** Alternate screen, no cursor, no wrapping. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[2J';
const LEAVE = '\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l';

export interface Size {
  columns: number;
  rows: number;
}

export function isInteractive(): boolean {
  return (process.stdout.isTTY as boolean | undefined) === true && process.env.TERM !== 'dumb';
}

export class Screen implements Disposable {
  readonly #cleanup = new Cleanup();
  #shown: string[] = [];
  #active = false;

  /** A key is a printable character, or a name such as "up", "return" or "ctrl-c". */
  constructor(onKey: (key: string) => void, onRepaint: () => void) {
    const repaint = (): void => {
      this.#shown = [];
      onRepaint();
    };
    const onKeypress = (text: string | undefined, { name = '', ctrl }: Key): void => {
      if (ctrl && name === 'z') {
        // Raw mode has turned off the terminal's own job control. This returns on `fg`.
        this.#leave();
        process.kill(process.pid, 'SIGTSTP');
        this.#enter();
        repaint();
      } else if (ctrl) {
        onKey(`ctrl-${name}`);
      } else {
        onKey(text && /^\P{C}$/u.test(text) ? text : name);
      }
    };
    this.#listen(process.stdout, 'resize', repaint);
    // Also after an uncaught exception, and before its message is printed.
    this.#listen(process, 'uncaughtExceptionMonitor', () => this.#leave());
    this.#listen(process, 'exit', () => this.#leave());
    if (process.stdin.isTTY) {
      emitKeypressEvents(process.stdin, { escapeCodeTimeout: 50 } as never);
      this.#listen(process.stdin, 'keypress', onKeypress);
      process.stdin.on('error', () => onKey('ctrl-c'));
      this.#cleanup.defer(() => process.stdin.pause());
    }
    this.#cleanup.defer(() => this.#leave());
    this.#enter();
  }

  get size(): Size {
    return { columns: process.stdout.columns || 80, rows: process.stdout.rows || 24 };
  }

  #listen(
    emitter: NodeJS.EventEmitter,
    event: string,
    listener: Parameters<NodeJS.EventEmitter['on']>[1],
  ): void {
    emitter.on(event, listener);
    this.#cleanup.defer(() => emitter.off(event, listener));
  }

  #enter(): void {
    this.#active = true;
    if (process.stdin.isTTY) process.stdin.setRawMode(true);
    process.stdout.write(ENTER);
  }

  #leave(): void {
    if (!this.#active) return;
    this.#active = false;
    process.stdout.write(LEAVE);
    if (process.stdin.isTTY) process.stdin.setRawMode(false);
  }

  /** Rewrites only the lines that changed, in one write, so that nothing flickers. */
  draw(lines: readonly string[]): void {
    if (!this.#active) return;
    const frame = Array.from({ length: this.size.rows }, (_, row) => lines[row] ?? '');
    // Erasing comes first: after a full line, the cursor is still on its last character.
    const changes = frame
      .map((line, row) => (line === this.#shown[row] ? '' : `\x1b[${row + 1};1H\x1b[2K${line}`))
      .join('');
    this.#shown = frame;
    if (changes) process.stdout.write(`\x1b[?2026h${changes}\x1b[?2026l`);
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
