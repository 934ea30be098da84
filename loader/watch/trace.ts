import { release } from 'node:os';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Cleanup } from '../base/cleanup.js';
import { monotonicUs } from '../base/clock.js';
import { usageError } from '../base/errors.js';
import { Image } from '../btf/image.js';
import type { BpfMap } from '../native/bpf-map.js';
import { BpfObject } from '../native/bpf-object.js';
import { RingBuffer } from '../native/ring-buffer.js';
import { Owners } from '../registry/owners.js';
import { hasFunction, tickUs } from '../system/kernel.js';
import { Netns } from '../system/netns.js';
import { ClosingFlows, NOTICE_US, visitFlows } from './closing-flows.js';
import { PausedTransfers } from './paused-transfers.js';
import { Roll } from './roll.js';
import { Scope } from './scope.js';
import { hasWorkload, type WatchOptions } from './selection.js';
import { traceDecoder, type TraceDecoder } from './trace-decoder.js';
import { WorkloadSieve } from './workload-sieve.js';
import {
  TRACE_FORMAT,
  type HeaderRecord,
  type StreamRecord,
  type SummaryRecord,
} from './trace-records.js';

const DEFAULT_INTERVAL_US = 10_000;
/** 130,000 samples: what a million a second leave in six polls. */
const DEFAULT_BUFFER_BYTES = 16 << 20;
/** Of the buffer. A reader that is behind still hears of this many bytes of flows that end. */
const KEPT_FOR_ENDS = 1 / 16;
export const POLL_MS = 20;
/** Small enough that a batch dies young in the garbage collector. */
export const BATCH_RECORDS = 2048;

export interface TraceOptions extends WatchOptions {
  /** The least time between two samples of a flow; 0 for every ACK. Events are never thinned. */
  intervalUs?: number | undefined;
  /** Begin each flow with the last few decisions that it made before. Their times are negative. */
  earlierEvents?: boolean | undefined;
  /** The size of the kernel's buffer: a power of two, of at least a page. */
  bufferBytes?: number | undefined;
  /** False leaves out where each flow is and whose, and the cost of noting that for every socket. */
  origins?: boolean | undefined;
  /** Measure transfers too. Each is a record as it ends, or as the trace stops. */
  transfers?: boolean | undefined;
  /** Add the `conditions` records that `explainTrace` needs for most causes, as it does transfers. */
  conditions?: boolean | undefined;
  /** Follow the sockets that only receive, too. */
  receivers?: boolean | undefined;
}

/** Unknown until it has been tried. */
let tracesFunctions: boolean | undefined;

/** With the cheaper way to follow closing flows, if this kernel allows it. */
function loadTracer(
  { bytes, label }: Image,
  bufferBytes: number,
  transfers: boolean,
  roll?: Roll,
): BpfObject {
  const forTransfers = transfers ? ['on_congestion', 'find_open'] : [];
  const load = (...closing: string[]): BpfObject =>
    new BpfObject(bytes, {
      label,
      programs: ['on_segment', 'on_retransmit', 'on_state', ...forTransfers, ...closing],
      mapSizes: { records: bufferBytes, ...(!transfers && { meters: 1 }) },
      sharedMaps: roll ? { holders: roll.holders } : {},
    });
  if (tracesFunctions === false) return load('on_transmit', 'find_closing');
  try {
    using cleanup = new Cleanup();
    const object = cleanup.use(load('on_closing'));
    // A kernel without ftrace loads it, and refuses only this.
    if (!tracesFunctions) object.program('on_closing').attachTracepoint()[Symbol.dispose]();
    tracesFunctions = true;
    cleanup.move();
    return object;
  } catch {
    const object = load('on_transmit', 'find_closing');
    tracesFunctions = false;
    return object;
  }
}

/** Streams samples and events from the moment that it is made until it is stopped or disposed. */
export class Trace implements Disposable {
  readonly header: HeaderRecord;
  /** monotonicUs() when time_us was 0. */
  readonly startUs: number;
  readonly #ring: RingBuffer;
  readonly #dropped: BpfMap;
  readonly #decode: TraceDecoder;
  readonly #owners = new Owners();
  readonly #links = new Cleanup();
  readonly #cleanup: Cleanup;
  readonly #closing: ClosingFlows | undefined;
  readonly #sieve: WorkloadSieve | undefined;
  readonly #paused: PausedTransfers | undefined;
  /** What the last poll had no room for. */
  #left: StreamRecord[] = [];
  #reportOpen: (() => void) | undefined;
  #records = 0;
  #stopUs: number | undefined;

  constructor(options: TraceOptions = {}) {
    using cleanup = new Cleanup();
    const { intervalUs = DEFAULT_INTERVAL_US, bufferBytes = DEFAULT_BUFFER_BYTES } = options;
    if (!Number.isSafeInteger(intervalUs) || intervalUs < 0) {
      throw usageError(`${intervalUs} is not an interval`, 'Give whole microseconds, or 0.');
    }
    const transfers = options.transfers ?? false;
    const scope = cleanup.use(new Scope(options, 'trace flows'));
    const withOrigins = options.origins !== false || hasWorkload(options);
    if (withOrigins) scope.followWorkloads();
    // First, so that its programs have noted a socket's process when the tracer's run.
    const roll = withOrigins ? this.#links.use(new Roll(scope)) : undefined;
    cleanup.use(this.#links);

    const image = Image.builtIn('watch/trace', 'the tracer');
    image.set('filter', scope.filter);
    image.variable('tick_us').writeUInt32LE(tickUs());
    for (const [name, value] of Object.entries({
      has_rdonly_cast: hasFunction('bpf_rdonly_cast'),
      all_netns: !scope.netns,
      has_holders: withOrigins,
      by_pid: scope.pid !== undefined,
      by_cgroup: scope.byCgroup,
      with_transfers: transfers,
      with_conditions: options.conditions === true,
      with_receivers: options.receivers === true,
    }))
      image.variable(name).writeUInt8(Number(value));
    const object = cleanup.use(loadTracer(image, bufferBytes, transfers, roll));
    if (scope.byCgroup)
      this.#sieve = new WorkloadSieve(scope, image.btf, object.map('refused_cgroups'));
    if (transfers) this.#paused = new PausedTransfers(image.btf);
    this.refresh();

    this.#ring = cleanup.use(new RingBuffer(object.map('records')));
    this.#dropped = object.map('.data.dropped');

    this.startUs = monotonicUs();
    this.#decode = traceDecoder(image.btf, this.#owners, {
      ...{ startUs: this.startUs, tickUs: tickUs(), allowEarlier: options.earlierEvents },
      scope: withOrigins ? scope : undefined,
    });
    const netnsName = options.netns ?? (scope.netns && Netns.currentName());
    this.header = {
      type: 'header',
      format: TRACE_FORMAT,
      start: new Date().toISOString(),
      kernel: release(),
      interval_us: intervalUs,
      ...(netnsName !== undefined && { netns: netnsName }),
    };
    // Whoever asks for closer samples than that would miss some.
    const onDemand = !tracesFunctions && intervalUs >= NOTICE_US;
    const settings = {
      note_closing: Number(onDemand),
      keep_holders: Number(!tracesFunctions),
      since_us: options.earlierEvents ? 0 : this.startUs,
      start_us: this.startUs,
      interval_us: intervalUs,
      full_bytes: bufferBytes * (1 - KEPT_FOR_ENDS),
      netns: scope.netns?.inode ?? 0,
    };
    object.map('.data.settings').set(image.layoutOf('settings').build(settings));
    for (const name of object.programNames()) {
      if (name.startsWith('find_') || (name === 'on_transmit' && onDemand)) continue;
      this.#links.use(object.program(name).attachTracepoint());
    }
    // Only now that the others are attached, or a flow could close unseen.
    if (onDemand || (!tracesFunctions && withOrigins))
      visitFlows(object.program('find_closing'), scope.netns);
    if (transfers) this.#reportOpen = () => visitFlows(object.program('find_open'), scope.netns);
    if (onDemand) this.#closing = this.#links.use(new ClosingFlows(object));
    this.#cleanup = cleanup.move();
  }

  /** Learns now of the algorithms that have been attached, as poll() would on meeting one. */
  refresh(): void {
    this.#owners.refresh();
  }

  /** The records that are waiting, up to `limit`. It does not wait for more. */
  poll(limit = Infinity): StreamRecord[] {
    this.#closing?.update();
    const [records, sieve, paused] = [this.#left, this.#sieve, this.#paused];
    const readUs = this.#stopUs === undefined ? monotonicUs() - this.startUs : Infinity;
    sieve?.reconsider();
    const take = (data: DataView, base: number): void => {
      if (sieve && !sieve.passes(data, base)) return;
      if (paused) paused.take(this.#decode(data, base), data, base, records);
      else records.push(this.#decode(data, base));
    };
    // What is held back does not count, or a caller would take a short batch for the last.
    for (let asked = 0, read = 0; read === asked && records.length < limit;)
      read = this.#ring.consume(take, (asked = limit - records.length));
    if (records.length < limit) paused?.release(readUs, records);
    this.#left = records.splice(limit);
    this.#records += records.length;
    return records;
  }

  /**
   * Yields records until `signal` aborts or stop() is called, and then those still in the buffer.
   * While the consumer is busy, records wait in the kernel; past its buffer they are dropped.
   */
  async *batches(signal?: AbortSignal): AsyncGenerator<StreamRecord[], void> {
    signal?.addEventListener('abort', () => this.stop(), { once: true });
    if (signal?.aborted) this.stop();
    for (;;) {
      const stopped = this.#stopUs !== undefined;
      const batch = this.poll(BATCH_RECORDS);
      if (batch.length > 0) yield batch;
      if (batch.length === BATCH_RECORDS) await setImmediate();
      else if (stopped) return;
      else await setTimeout(POLL_MS);
    }
  }

  /** The kernel stops producing. What it has produced can still be read. */
  stop(): void {
    const reportOpen = this.#reportOpen;
    this.#reportOpen = undefined;
    try {
      // While the hooks are still there, so that no transfer can end between the two.
      reportOpen?.();
    } finally {
      this.#stopUs ??= monotonicUs();
      this.#links[Symbol.dispose]();
    }
  }

  /** The totals so far. */
  summary(): SummaryRecord {
    return {
      type: 'summary',
      duration_us: (this.#stopUs ?? monotonicUs()) - this.startUs,
      records: this.#records,
      dropped: Number(this.#dropped.get()?.readBigUInt64LE() ?? 0),
    };
  }

  [Symbol.dispose](): void {
    this.#reportOpen = undefined;
    this.#cleanup[Symbol.dispose]();
  }
}
