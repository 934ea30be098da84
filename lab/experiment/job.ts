import type { KeptKind } from '../results/kept.js';
import type { Scenario } from '../scenario/scenario.js';

/** What a run keeps besides its figures. */
export interface Keep {
  kinds: KeptKind[];
  /** Of each file. */
  mostBytes: number;
  /** For a trace: the least time between two samples of a flow, unless it is the usual. */
  intervalUs?: number | undefined;
  /** For a pcap: the bytes to keep of each packet, unless just its headers are wanted. */
  snaplen?: number | undefined;
}

/** Takes the next bytes of a kept file. They are valid only during the call. */
export type KeptSink = (kind: KeptKind, bytes: Buffer) => void;

/** One run, with all that it needs. */
export interface Job {
  scenario: Scenario;
  seed: number;
  /** The object file of each algorithm, by its source. */
  objects: ReadonlyMap<string, Buffer>;
  keep?: Keep | undefined;
}

/** Whether the tracer measures transfers. `explain` needs those of a kept trace. */
export function timesTransfers({ scenario, keep }: Job): boolean {
  return (
    scenario.flows.some(({ transfers }) => transfers) || keep?.kinds.includes('trace') === true
  );
}

/** Of its objects, those that its scenario runs. */
export function usedObjects({ scenario, objects }: Job): Map<string, Buffer> {
  const sources = scenario.flows.flatMap(({ algorithm }) =>
    algorithm && 'source' in algorithm ? algorithm.source : [],
  );
  return new Map([...objects].filter(([name]) => sources.includes(name)));
}
