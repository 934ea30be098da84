/** What the user has chosen on the dashboard, and what each key does to that. */
import { CwndError } from '../../loader/base/index.js';
import { matchesSearch, SORTS } from './flow-table.js';
import type { FlowSource } from './source.js';
import type { TrackedFlow } from './tracked-flow.js';

const SEEK_US: Partial<Record<string, number>> = {
  left: -5e6,
  right: 5e6,
  '[': -60e6,
  ']': 60e6,
  '0': -Infinity,
  $: Infinity,
};

/** What takes the keys, in front of the table or a flow. */
export type Overlay =
  | { kind: 'help' }
  | { kind: 'search' }
  | { kind: 'switch'; id: number; choices: string[]; index: number; confirming: boolean };

export class Model {
  /** Filtered and sorted. */
  rows: TrackedFlow[] = [];
  /** A flow's id, so that the selection stays on it as rows move. */
  selected: number | undefined;
  marked: number | undefined;
  /** The flows that are open; none while the table shows. */
  opened: number[] = [];
  overlay: Overlay | undefined;
  sort: number;
  reversed = false;
  search = '';
  paused = false;
  message = '';
  quit = false;
  /** Flows that fit on the screen. The view keeps this true. */
  pageRows = 10;

  constructor(
    readonly source: FlowSource,
    sort = 'rate',
  ) {
    this.sort = SORTS.findIndex(({ name }) => name === sort);
  }

  get index(): number {
    return this.rows.findIndex(({ flow }) => flow.id === this.selected);
  }

  refresh(): void {
    if (!this.paused) this.source.refresh();
    this.#arrange();
  }

  #arrange(): void {
    const before = this.index;
    const { key } = SORTS[this.sort] ?? { key: () => 0 };
    const sign = this.reversed ? -1 : 1;
    this.rows = [...this.source.flows.values()]
      .filter((row) => this.search === '' || matchesSearch(row, this.search))
      .map((row) => ({ row, key: key(row) }))
      .sort((a, b) =>
        a.key < b.key ? -sign : a.key > b.key ? sign : a.row.flow.id - b.row.flow.id,
      )
      .map(({ row }) => row);
    if (this.index < 0 && this.opened.length === 0) this.#select(before);
  }

  #select(index: number): void {
    this.selected = this.rows[Math.min(Math.max(index, 0), this.rows.length - 1)]?.flow.id;
  }

  #open(ids: number[]): void {
    this.source.follow(ids);
    this.opened = ids;
  }

  press(key: string): void {
    this.message = '';
    try {
      if (key === 'ctrl-c') this.quit = true;
      else if (this.overlay?.kind === 'help') this.overlay = undefined;
      else if (this.overlay?.kind === 'search') this.#pressInSearch(key);
      else if (this.overlay) this.#pressInSwitch(key, this.overlay);
      else if (!this.#pressAnywhere(key) && this.opened.length === 0) this.#pressInTable(key);
    } catch (error) {
      if (!(error instanceof CwndError)) throw error;
      this.message = error.message;
    }
    this.#arrange();
  }

  /** False if the key is not one of these. */
  #pressAnywhere(key: string): boolean {
    const { playback } = this.source;
    const seekUs = SEEK_US[key];
    if (key === 'q') this.quit = true;
    else if (key === '?' || key === 'h') this.overlay = { kind: 'help' };
    else if (key === 'a') this.#beginSwitch();
    else if (key === ' ' || key === 'p') this.#togglePause();
    else if (playback && seekUs !== undefined) playback.seek(this.source.nowUs + seekUs);
    else if (this.opened.length > 0 && ['escape', 'return', 'backspace'].includes(key))
      this.#open([]);
    else return false;
    return true;
  }

  #togglePause(): void {
    this.paused = !this.paused;
    if (this.source.playback) this.source.playback.paused = this.paused;
  }

  #pressInTable(key: string): void {
    const steps: Partial<Record<string, number>> = {
      up: -1,
      k: -1,
      down: 1,
      j: 1,
      pageup: -this.pageRows,
      pagedown: this.pageRows,
      home: -Infinity,
      g: -Infinity,
      end: Infinity,
      G: Infinity,
    };
    const step = steps[key];
    const { selected, marked } = this;
    if (step !== undefined) this.#select(this.index + step);
    else if (key === 's') this.sort = (this.sort + 1) % SORTS.length;
    else if (key === 'r') this.reversed = !this.reversed;
    else if (key === '/') this.overlay = { kind: 'search' };
    else if (key === 'escape') [this.search, this.marked] = ['', undefined];
    else if (key === 'c') {
      this.marked = marked === selected ? undefined : selected;
      if (this.marked !== undefined) this.message = 'marked: open another flow to compare the two';
    } else if ((key === 'return' || key === 'enter') && selected !== undefined) {
      this.#open(
        marked !== undefined && marked !== selected && this.source.flows.has(marked)
          ? [marked, selected]
          : [selected],
      );
    }
  }

  #pressInSearch(key: string): void {
    if (key === 'escape') this.search = '';
    if (key === 'escape' || key === 'return' || key === 'enter') this.overlay = undefined;
    else if (key === 'backspace') this.search = Array.from(this.search).slice(0, -1).join('');
    else if (Array.from(key).length === 1) this.search += key;
  }

  #beginSwitch(): void {
    const flow = this.source.flows.get(this.selected ?? -1)?.flow;
    const choices = this.source.choices?.();
    if (!choices) this.message = 'a recorded flow cannot be switched';
    else if (flow)
      this.overlay = {
        kind: 'switch',
        id: flow.id,
        choices,
        index: Math.max(choices.indexOf(flow.cc), 0),
        confirming: false,
      };
  }

  #pressInSwitch(key: string, overlay: Extract<Overlay, { kind: 'switch' }>): void {
    const { choices, confirming, id, index } = overlay;
    const name = choices[index] ?? '';
    if (confirming || key === 'escape' || key === 'q') this.overlay = undefined;
    if (confirming && key.toLowerCase() === 'y') {
      this.source.switchFlow?.(id, name);
      this.message = `switched to ${name}`;
      this.refresh();
    } else if (key === 'up' || key === 'k') overlay.index = Math.max(index - 1, 0);
    else if (key === 'down' || key === 'j') overlay.index = Math.min(index + 1, choices.length - 1);
    else if (key === 'return' || key === 'enter') overlay.confirming = true;
  }
}
