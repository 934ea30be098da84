/** All that was seen during a run, with times in microseconds from its start. */
import { Observation } from '../../loader/explain/index.js';
import {
  deliveredBytes,
  type EventRecord,
  type FlowRecord,
  type SampleRecord,
  type StreamRecord,
} from '../../loader/watch/index.js';
import { emptySample, type LinkSample } from '../network/link-sample.js';
import type { Transfer } from '../traffic/source.js';

const SAMPLE_COLUMNS = [
  'time_us',
  'cwnd',
  'ssthresh',
  'rtt_us',
  'bytes_delivered',
  'retransmits',
] as const;

export type Columns<Name extends string> = Record<Name, number[]>;
export type FlowSamples = Columns<(typeof SAMPLE_COLUMNS)[number]>;
export type FlowEvent = Pick<EventRecord, 'time_us' | 'name' | 'fields' | 'text'>;

export interface FlowRecording {
  samples: FlowSamples;
  events: FlowEvent[];
  transfers: Transfer[];
  /** From the end of the warm-up. */
  seen?: Observation;
  /** What the kernel ran, which the scenario's name for it does not tell. */
  running?: Pick<FlowRecord, 'cc' | 'algorithm' | 'params'>;
  /** For a flow that is not traced: what had reached its receiver, over time. */
  received: Columns<'time_us' | 'bytes'>;
}

export class Recording {
  readonly flows: FlowRecording[];
  /** Each starts with a reading of zeroes at time 0. */
  readonly links: LinkSample[][];

  constructor(
    flows: number,
    links: number,
    readonly warmupUs = 0,
  ) {
    this.flows = Array.from({ length: flows }, () => ({
      samples: emptySamples(),
      events: [],
      transfers: [],
      received: { time_us: [], bytes: [] },
    }));
    this.links = Array.from({ length: links }, () => [emptySample()]);
  }

  /** `record` has its time on the run's clock already. */
  addRecord(index: number, record: StreamRecord): void {
    const flow = this.flows[index];
    if (flow && record.type === 'flow') {
      const { cc, algorithm, params } = record;
      flow.running = { cc, params, ...(algorithm !== undefined && { algorithm }) };
    }
    if (flow && record.type === 'sample') {
      addSample(flow.samples, record);
      flow.seen?.add(record);
      if (record.time_us >= this.warmupUs) flow.seen ??= new Observation(record);
    }
    if (flow && record.type === 'event') {
      const { time_us, name, fields, text } = record;
      flow.events.push({ time_us, name, fields, text });
    }
  }
}

export function emptySamples(): FlowSamples {
  return { time_us: [], cwnd: [], ssthresh: [], rtt_us: [], bytes_delivered: [], retransmits: [] };
}

export function addSample(samples: FlowSamples, record: SampleRecord): void {
  for (const column of SAMPLE_COLUMNS) {
    samples[column].push(column === 'bytes_delivered' ? deliveredBytes(record) : record[column]);
  }
}
