/** All that a run records besides its figures. One that keeps and prints nothing has none of it. */
import { Cleanup } from '../../loader/base/index.js';
import type { Netns } from '../../loader/system/index.js';
import { StateReader, type Trace } from '../../loader/watch/index.js';
import type { Timeline } from '../base/timeline.js';
import type { Printed } from '../results/result.js';
import { TRACED_PREFIX } from '../scenario/topology.js';
import type { Algorithms } from './algorithms.js';
import { Capture } from './capture.js';
import type { Keep, KeptSink } from './job.js';
import { KeptTrace, STATE_US } from './kept-trace.js';
import { Printk } from './printk.js';

/** With many connections, reads are spaced out so that they take no more of the time than this. */
const MOST_STATE_SHARE = 0.05;

interface Run {
  trace: Trace;
  algorithms: Algorithms;
  senders: Netns;
}

export class Keeper implements Disposable {
  readonly trace: KeptTrace | undefined;
  readonly #tracer: Trace;
  readonly #states: StateReader | undefined;
  readonly #capture: Capture | undefined;
  readonly #printk: Printk | undefined;
  readonly #warnings: string[] = [];
  readonly #cleanup: Cleanup;

  constructor(keep: Keep | undefined, sink: KeptSink, { trace, algorithms, senders }: Run) {
    using cleanup = new Cleanup();
    this.#tracer = trace;
    if (keep?.kinds.includes('trace'))
      this.trace = new KeptTrace(keep, sink, (name) => algorithms.publicName(name));
    if (this.trace && algorithms.attachesAny)
      this.#states = cleanup.use(new StateReader(senders, { dst: TRACED_PREFIX }));
    if (keep?.kinds.includes('pcap')) this.#capture = cleanup.use(new Capture(keep, sink, senders));
    if (algorithms.callPrintk && algorithms.mayPrint) this.#printk = new Printk(keep, sink);
    else if (algorithms.callPrintk)
      this.#warnings.push(
        "bpf_printk prints nothing on the live engine, where it would write to the host's trace buffer; --engine virtual shows its lines",
      );
    this.#cleanup = cleanup.move();
  }

  start(timeline: Timeline): void {
    // The namespace has no name, and goes with the run.
    const { netns, ...header } = this.#tracer.header;
    this.trace?.begin(header);
    this.#capture?.start(timeline);
    const states = this.#states;
    if (!states) return;
    const read = (): void => {
      const fromUs = timeline.now();
      const records = states.read();
      for (const record of records) record.time_us -= timeline.startUs;
      this.trace?.addStates(records);
      const tookUs = timeline.now() - fromUs;
      timeline.at(fromUs + Math.max(STATE_US, tookUs / MOST_STATE_SHARE), read);
    };
    timeline.at(STATE_US, read);
  }

  /** Once the trace's last records have been taken. */
  finish(timeline: Timeline, endUs: number): { warnings: string[]; printk?: Printed } {
    const warnings = [
      ...this.#warnings,
      ...(this.#capture?.finish() ?? []),
      ...(this.trace?.finish(endUs, this.#tracer.summary().dropped) ?? []),
    ];
    const printk = this.#printk?.finish(timeline.startUs);
    if (!printk) return { warnings };
    return { warnings: [...warnings, ...printk.warnings], printk: printk.printed };
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
