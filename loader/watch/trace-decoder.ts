/** Decodes the records of bpf/watch/trace.bpf.c. */
import { describeEvent } from '../algorithm/declarations.js';
import type { Btf } from '../btf/btf.js';
import { enumValue, Layout } from '../btf/layout.js';
import type { Owners as AllOwners } from '../registry/owners.js';
import { conditionsFiller } from './conditions.js';
import { identityFiller, metricsFiller } from './flow-records.js';
import type { Scope } from './scope.js';
import type { EventRecord, StreamRecord } from './trace-records.js';
import { transferDecoder } from './transfer-decoder.js';

export type TraceDecoder = (data: DataView, base: number) => StreamRecord;

type Owners = Pick<AllOwners, 'get'>;
type EventBody = Pick<EventRecord, 'name' | 'fields' | 'text'>;

function eventDecoder(btf: Btf, owners: Owners): (data: DataView, base: number) => EventBody {
  const layout = Layout.named(btf, 'event_record');
  const [ownerOf, kindOf] = [layout.reader('owner'), layout.reader('kind')];
  const offset = layout.offset('fields');
  return (data, base) => {
    const type = owners.get(ownerOf(data, base))?.events.get(kindOf(data, base));
    if (!type) return { name: 'unknown', fields: {}, text: 'an event that cannot be read' };
    const fields = type.decode(data, base + offset);
    return { name: type.name, fields, text: describeEvent(type, fields) };
  };
}

interface DecoderOptions {
  /** The time that becomes 0, and the length of a jiffy. */
  startUs: number;
  tickUs: number;
  allowEarlier?: boolean | undefined;
  /** If flows have origins. */
  scope?: Scope | undefined;
}

export function traceDecoder(
  btf: Btf,
  owners: Owners,
  { startUs, tickUs, allowEarlier, scope }: DecoderOptions,
): TraceDecoder {
  // A flow's first sample can date from its last packet before the trace began.
  const earliestUs = allowEarlier ? -Infinity : 0;
  const ownerOf = Layout.named(btf, 'flow_record').reader('owner');
  const head = Layout.named(btf, 'head');
  const [typeOf, flowOf, timeOf] = [
    head.reader('type'),
    head.reader('flow'),
    head.reader('time_us'),
  ];
  const identify = identityFiller(Layout.named(btf, 'flow_record'));
  const place = scope?.originFiller(Layout.named(btf, 'flow_record'));
  const measure = metricsFiller(Layout.named(btf, 'sample_record'), tickUs);
  const decodeEvent = eventDecoder(btf, owners);
  const addConditions = conditionsFiller(btf);
  const CONDITIONS = enumValue(btf, 'record_type', 'RECORD_CONDITIONS');
  const decodeTransfer = transferDecoder(btf);
  const [SAMPLE, EVENT, FLOW, TRANSFER] = ['SAMPLE', 'EVENT', 'FLOW', 'TRANSFER'].map((name) =>
    enumValue(btf, 'record_type', `RECORD_${name}`),
  );
  return (data, base) => {
    const flow = flowOf(data, base);
    const time_us = Math.max(timeOf(data, base) - startUs, earliestUs);
    switch (typeOf(data, base)) {
      case SAMPLE:
        return measure({ type: 'sample' as const, flow, time_us }, data, base);
      case EVENT:
        return { type: 'event', flow, time_us, ...decodeEvent(data, base) };
      case TRANSFER:
        return decodeTransfer(flow, time_us, data, base);
      case CONDITIONS:
        return addConditions({ type: 'conditions' as const, flow, time_us }, data, base);
      case FLOW: {
        const owner = owners.get(ownerOf(data, base));
        const record = identify({ type: 'flow' as const, flow, time_us }, data, base);
        place?.(record, data, base);
        return Object.assign(
          record,
          owner ? { algorithm: owner.algorithm, params: owner.params } : { params: {} },
        );
      }
      default:
        return { type: 'end', flow, time_us };
    }
  };
}
