/** Where the dashboard's flows come from: the kernel, or a trace file. */
import type { Declared } from '../../loader/algorithm/index.js';
import type { Host } from '../../loader/explain/index.js';
import type { Flow } from '../../loader/watch/index.js';
import type { EndedFlows } from './ended-flows.js';
import type { TrackedFlow } from './tracked-flow.js';

export interface Playback {
  readonly durationUs: number;
  paused: boolean;
  seek(timeUs: number): void;
}

export interface FlowSource extends Disposable {
  readonly flows: ReadonlyMap<number, TrackedFlow>;
  /** Those that are not among `flows` any more, or never were. */
  readonly ended: readonly EndedFlows[];
  /** Whether its flows can be in several namespaces. */
  readonly manyNamespaces: boolean;
  /** How often the rows have got new figures, and the time that the latest of those cover. */
  readonly looks: number;
  readonly stepUs: number;
  /** The time of the latest refresh. */
  readonly nowUs: number;
  readonly warnings: Iterable<string>;
  /** Only for a trace. */
  readonly playback?: Playback;
  refresh(): void;
  /** Where a followed flow is, for advice. */
  host(flow: Flow): Host;
  /** Keep fine samples and decisions for just these flows, and keep them after they close. */
  follow(ids: readonly number[]): void;
  stateFields(flow: Flow): readonly Pick<Declared, 'name' | 'unit'>[];
  /** Only for the kernel: what a flow can be switched to, and doing so. */
  choices?(): string[];
  switchFlow?(id: number, name: string): void;
}
