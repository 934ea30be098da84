/** All that a run of the model records besides its figures. */
import { TRACE_FORMAT, type StateRecord } from '../../../loader/watch/index.js';
import type { Keep, KeptSink } from '../../experiment/job.js';
import { KeptTrace, STATE_US } from '../../experiment/kept-trace.js';
import type { Printed } from '../../results/result.js';
import { ModelCapture } from './capture.js';
import type { ModelClock } from './clock.js';
import type { Connections } from './connections.js';
import { ModelPrintk } from './printk.js';
import { MODELLED_KERNEL } from './version.js';

interface Run {
  connections: Connections;
  clock: ModelClock;
  prints: boolean;
  intervalUs: number;
}

function readStates({ connections: { open, core }, clock }: Run): StateRecord[] {
  const time_us = Math.floor(clock.now());
  return [...open.values()].flatMap(({ address, cookie: flow, algorithm: { states, owner } }) => {
    const at = states && core.calls.storage_of(address, states);
    if (!at || !owner) return [];
    return { type: 'state', flow, time_us, state: owner.decodeState(core.data, at) };
  });
}

export class ModelKeeper {
  readonly trace: KeptTrace | undefined;
  readonly #capture: ModelCapture | undefined;
  readonly #printk: ModelPrintk | undefined;

  constructor(keep: Keep | undefined, sink: KeptSink, run: Run) {
    const { connections, clock, prints, intervalUs } = run;
    if (keep?.kinds.includes('pcap'))
      this.#capture = new ModelCapture(connections.core, keep, sink);
    if (prints) this.#printk = new ModelPrintk(connections.core, keep, sink);
    if (!keep?.kinds.includes('trace')) return;
    const trace = (this.trace = new KeptTrace(keep, sink, (name) => name));
    trace.begin({
      ...{ type: 'header', format: TRACE_FORMAT, interval_us: intervalUs },
      kernel: `${MODELLED_KERNEL} (model)`,
    });
    const read = (): void => {
      trace.addStates(readStates(run));
      clock.at(clock.now() + Math.max(STATE_US, intervalUs), read);
    };
    clock.at(STATE_US, read);
  }

  finish(endUs: number, dropped: number): { warnings: string[]; printk?: Printed } {
    const printk = this.#printk?.finish();
    const warnings = [
      this.#capture?.finish(),
      this.trace?.finish(endUs, dropped),
      printk?.warnings,
    ];
    return {
      warnings: warnings.flatMap((each) => each ?? []),
      ...(printk && { printk: printk.printed }),
    };
  }
}
