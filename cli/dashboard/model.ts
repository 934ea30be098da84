/** What the user has chosen on the dashboard, and what each key does to that. */
import { CwndError } from '../../loader/base/index.js';
import { EndedFlows } from './ended-flows.js';
import { GroupRow } from './group-row.js';
import type { Listing } from './listing.js';
import type { FlowSource } from './source.js';
import { TrackedFlow } from './tracked-flow.js';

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
  readonly source: FlowSource;
  marked: number | undefined;
  /** The flows that are open; none while the table shows. */
  opened: number[] = [];
  /** In place of those. */
  openedEnded: EndedFlows | undefined;
  overlay: Overlay | undefined;
  paused = false;
  message = '';
  quit = false;
  #pageRows = 10;
  /** Until the user has chosen anything. */
  #mayGroup: boolean;

  constructor(readonly listing: Listing) {
    this.source = listing.source;
    this.#mayGroup = listing.by === undefined;
  }

  get showsTable(): boolean {
    return this.opened.length === 0 && !this.openedEnded;
  }

  refresh(): void {
    if (!this.paused) this.source.refresh();
    if (this.showsTable) this.listing.arrange();
  }

  /** Takes note of how many rows the screen has room for, and groups the flows if they are more. */
  fitTo(pageRows: number): void {
    this.#pageRows = pageRows;
    if (!this.#mayGroup || this.listing.rows.length <= pageRows) return;
    this.#mayGroup = false;
    this.listing.groupToFit(pageRows);
  }

  #open(ids: number[]): void {
    this.source.follow(ids);
    this.opened = ids;
    this.openedEnded = undefined;
  }

  press(key: string): void {
    this.message = '';
    try {
      if (key === 'ctrl-c') this.quit = true;
      else if (this.overlay?.kind === 'help') this.overlay = undefined;
      else if (this.overlay?.kind === 'search') this.#pressInSearch(key);
      else if (this.overlay) this.#pressInSwitch(key, this.overlay);
      else if (!this.#pressAnywhere(key) && this.showsTable) this.#pressInTable(key);
    } catch (error) {
      if (!(error instanceof CwndError)) throw error;
      this.message = error.message;
    }
    if (this.showsTable) this.listing.arrange();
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
    else if (!this.showsTable && ['escape', 'return', 'backspace'].includes(key)) this.#open([]);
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
      pageup: -this.#pageRows,
      pagedown: this.#pageRows,
      home: -Infinity,
      g: -Infinity,
      end: Infinity,
      G: Infinity,
    };
    const step = steps[key];
    const { listing } = this;
    this.#mayGroup = false;
    if (step !== undefined) listing.move(step);
    else if (key === 'b' || key === 'tab') listing.nextGrouping();
    else if (key === 's') listing.nextSort();
    else if (key === 'r') listing.reversed = !listing.reversed;
    else if (key === '/') this.overlay = { kind: 'search' };
    else if (key === 'c') this.#mark();
    else if (key === 'return' || key === 'enter') this.#openSelected();
    else if (key === 'escape' || key === 'backspace') {
      listing.move(0);
      if (!listing.back()) this.marked = undefined;
    }
  }

  /** For a key that acts on one flow. `what` is done to it. */
  #selectedFlow(what: string): TrackedFlow | undefined {
    const { listing, opened } = this;
    const row = this.source.flows.get(opened.at(-1) ?? -1) ?? listing.selected;
    listing.move(0);
    if (row instanceof TrackedFlow) return row;
    if (row instanceof GroupRow)
      this.message = `only a flow can be ${what}: Enter lists this group's`;
    else if (row) this.message = `these connections have ended, so they cannot be ${what}`;
    return undefined;
  }

  #mark(): void {
    const id = this.#selectedFlow('compared')?.flow.id;
    if (id === undefined) return;
    this.marked = this.marked === id ? undefined : id;
    if (this.marked !== undefined) this.message = 'marked: open another flow to compare the two';
  }

  #openSelected(): void {
    const { listing, marked } = this;
    const row = listing.selected;
    listing.move(0);
    if (row instanceof GroupRow) listing.enter(row);
    else if (row instanceof EndedFlows) this.openedEnded = row;
    else if (row) {
      const { id } = row.flow;
      const compares = marked !== undefined && marked !== id && this.source.flows.has(marked);
      this.#open(compares ? [marked, id] : [id]);
    }
  }

  #pressInSearch(key: string): void {
    const { listing } = this;
    if (key === 'escape') listing.search = '';
    if (key === 'escape' || key === 'return' || key === 'enter') this.overlay = undefined;
    else if (key === 'backspace') listing.search = Array.from(listing.search).slice(0, -1).join('');
    else if (Array.from(key).length === 1) listing.search += key;
  }

  #beginSwitch(): void {
    const choices = this.source.choices?.();
    const flow = choices && this.#selectedFlow('switched')?.flow;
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
