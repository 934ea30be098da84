/** Where the dashboard's flows come from: the kernel, or a trace file. */
import type { Declared } from '../../loader/algorithm/index.js';
import type { Host } from '../../loader/explain/index.js';
import type { Flow } from '../../loader/watch/index.js';
import type { TrackedFlow } from './tracked-flow.js';

export interface Playback {
  readonly durationUs: number;
  paused: boolean;
  seek(timeUs: number): void;
}

export interface FlowSource extends Disposable {
  readonly flows: ReadonlyMap<number, TrackedFlow>;
  /** The time of the latest refresh. */
  readonly nowUs: number;
  readonly warnings: Iterable<string>;
  /** Only for a trace. */
  readonly playback?: Playback;
  refresh(): void;
  /** Where its flows are, for advice. */
  host(): Host;
  /** Keep fine samples and decisions for just these flows, and keep them after they close. */
  follow(ids: readonly number[]): void;
  stateFields(flow: Flow): readonly Pick<Declared, 'name' | 'unit'>[];
  /** Only for the kernel: what a flow can be switched to, and doing so. */
  choices?(): string[];
  switchFlow?(id: number, name: string): void;
}
