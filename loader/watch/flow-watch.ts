/** Follows the selected flows from look to look, with those that begin and end in between. */
import type { Declared } from '../algorithm/fields.js';
import { FlowReader, type Flow } from './flows.js';
import type { WatchOptions } from './selection.js';

/**
 * `before` is the flow at its last step. It is undefined if the flow has begun since, and `flow`
 * itself for one that is older than the watch and has had no step.
 */
export type Step = (flow: Flow, before: Flow | undefined, ended: boolean) => void;

export class FlowWatch implements Disposable {
  /** Ends of flows that were lost because this process fell behind. */
  readonly dropped: number = 0;
  readonly #reader: FlowReader;
  #last: Map<number, Flow> | undefined;

  constructor(
    selection: WatchOptions,
    readonly step: Step,
  ) {
    this.#reader = new FlowReader(selection);
  }

  /** A step for each flow that has ended and not had its last, and then for each that is open. */
  look(): void {
    const now = new Map(this.#reader.read().map((flow) => [flow.id, flow]));
    for (const [id, flow] of this.#last ?? []) if (!now.has(id)) this.step(flow, flow, true);
    for (const [id, flow] of now) this.step(flow, this.#last ? this.#last.get(id) : flow, false);
    this.#last = now;
  }

  stateFields(cc: string): readonly Declared[] {
    return this.#reader.stateFields(cc);
  }

  [Symbol.dispose](): void {
    this.#reader[Symbol.dispose]();
  }
}
