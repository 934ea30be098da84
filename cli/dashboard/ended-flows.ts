/** Connections that have ended, summed up so that nothing is kept of a single one. */
import { deliveredBytes, groupKey, OTHER_GROUP, type Flow } from '../../loader/watch/index.js';
import { FlowRow, meanUs } from './row.js';

/** A service that is called only now and then should not blink in and out. */
const LINGER_US = 10e6;
/** Past this many rows, peers are not told apart; past twice as many, nothing is. */
const MOST_ROWS = 1000;

/** Those that are alike in every way by which flows are grouped. `flow` is the first of them. */
export class EndedFlows extends FlowRow {
  readonly closed = true;
  /** Since it appeared. The bytes are of the connections' whole lives. */
  readonly totals = { flows: 0, sent: 0, received: 0, us: 0 };
  quietUs = 0;
  #rttUs = 0;
  #queueUs = 0;

  take(flow: Flow, before: Flow | undefined): void {
    this.add(flow, before, true);
    this.totals.flows++;
    this.totals.sent += deliveredBytes(flow);
    this.totals.received += flow.bytes_received;
  }

  protected override measure(stepUs: number): void {
    super.measure(stepUs);
    const { step } = this;
    this.totals.us += stepUs;
    this.quietUs = step.ended > 0 ? 0 : this.quietUs + stepUs;
    if (step.ended === 0) return;
    this.#rttUs = meanUs(step, step.rttSum);
    this.#queueUs = meanUs(step, step.queueSum);
  }

  override get rttUs(): number {
    return this.#rttUs;
  }

  override get queueUs(): number {
    return this.#queueUs;
  }
}

const idOf = (flow: Flow): string =>
  `${flow.dst} ${groupKey('service', flow)} ${flow.cc} ${flow.netns}\0${flow.workload_kind ?? ''} ${flow.workload ?? ''}`;

const withoutPeer = (flow: Flow): Flow => ({ ...flow, src: OTHER_GROUP, dst: OTHER_GROUP });
const withoutNames = (flow: Flow): Flow => ({
  ...withoutPeer(flow),
  ...{ sport: 0, dport: 0, accepted: false, netns: OTHER_GROUP },
  ...{ workload: OTHER_GROUP, workload_kind: null, process: null },
});

export class EndedRows {
  /** As of the last look. */
  rows: EndedFlows[] = [];
  readonly #byId = new Map<string, EndedFlows>();

  take(flow: Flow, before: Flow | undefined): void {
    const row =
      this.#rowFor(flow, MOST_ROWS) ??
      this.#rowFor(withoutPeer(flow), 2 * MOST_ROWS) ??
      this.#rowFor(withoutNames(flow), Infinity);
    row?.take(flow, before);
  }

  #rowFor(flow: Flow, most: number): EndedFlows | undefined {
    const id = idOf(flow);
    let row = this.#byId.get(id);
    if (!row && this.#byId.size < most) this.#byId.set(id, (row = new EndedFlows(id, flow)));
    return row;
  }

  look(stepUs: number): void {
    // When there is no room, one that is quiet must not keep out one that is busy.
    const lingerUs = this.#byId.size < MOST_ROWS ? LINGER_US : 0;
    for (const [id, row] of this.#byId) {
      row.look(stepUs);
      if (row.quietUs > lingerUs) this.#byId.delete(id);
    }
    this.rows = [...this.#byId.values()];
  }
}
