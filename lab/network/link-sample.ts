/** A reading of a link's meter: struct link_sample in bpf/lab/link.bpf.c. */
export const LINK_SAMPLE_FIELDS = [
  'time_us',
  'arrived_bytes',
  'lost_bytes',
  'policed_bytes',
  'sent_bytes',
  'backlog_byte_us',
  'drops',
  'backlog_bytes',
  'min_backlog_bytes',
  'max_backlog_bytes',
] as const;

export type LinkSample = Record<(typeof LINK_SAMPLE_FIELDS)[number], number> & {
  /** From the relay: what the link's opportunities have come to. */
  capacity_bytes?: number;
};

const EMPTY = Object.fromEntries(LINK_SAMPLE_FIELDS.map((field) => [field, 0])) as LinkSample;

export function emptySample(): LinkSample {
  return { ...EMPTY };
}
