/** The terminal as a full screen: whole frames in, keys out, and everything put back afterwards. */
import { emitKeypressEvents, type Key } from 'node:readline';
import { Cleanup } from '../../loader/base/index.js';

/** Alternate screen, no cursor, no wrapping. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[2J';
const LEAVE = '\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l';

const PROCESS_GROUP = 0;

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
  #disposed = false;
  #writing = false;
  /** The latest frame, while the terminal has yet to take an earlier one. */
  #waiting: readonly string[] | undefined;

  /** A key is a printable character, or a name such as "up", "return" or "ctrl-c". */
  constructor(onKey: (key: string) => void, onRepaint: () => void) {
    const repaint = (): void => {
      this.#shown = [];
      onRepaint();
    };
    const onStop = (): void => suspend(process.pid);
    const suspend = (pid: number): void =>
      this.#leave(() => {
        if (this.#disposed) return;
        process.off('SIGTSTP', onStop);
        // This returns on `fg`, or at once where there is no shell to give it.
        process.kill(pid, 'SIGTSTP');
        process.on('SIGTSTP', onStop);
        this.#enter();
        repaint();
      });
    const onKeypress = (text: string | undefined, { name = '', ctrl }: Key): void => {
      if (ctrl && name === 'z') {
        // Raw mode has turned off the terminal's own job control, which stops the whole job.
        suspend(PROCESS_GROUP);
      } else if (ctrl) {
        onKey(`ctrl-${name}`);
      } else {
        onKey(text && /^\P{C}$/u.test(text) ? text : name);
      }
    };
    this.#listen(process.stdout, 'resize', repaint);
    this.#listen(process, 'SIGTSTP', onStop);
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

  /** `then` runs once the terminal has taken it all. */
  #leave(then?: () => void): void {
    if (!this.#active) return;
    this.#active = false;
    process.stdout.write(LEAVE, then);
    if (process.stdin.isTTY) process.stdin.setRawMode(false);
  }

  /** Rewrites only the lines that changed, in one write, so that nothing flickers. */
  draw(lines: readonly string[]): void {
    this.#waiting = this.#writing ? lines : undefined;
    if (!this.#active || this.#writing) return;
    const frame = Array.from({ length: this.size.rows }, (_, row) => lines[row] ?? '');
    // Erasing comes first: after a full line, the cursor is still on its last character.
    const changes = frame
      .map((line, row) => (line === this.#shown[row] ? '' : `\x1b[${row + 1};1H\x1b[2K${line}`))
      .join('');
    this.#shown = frame;
    if (!changes) return;
    this.#writing = true;
    process.stdout.write(`\x1b[?2026h${changes}\x1b[?2026l`, () => {
      this.#writing = false;
      if (this.#waiting) this.draw(this.#waiting);
    });
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    this.#cleanup[Symbol.dispose]();
  }
}
