/** The structure of a result that readers walk. Fields of later releases pass through. */
import { z } from 'zod';
import { TRANSFER_PARTS } from '../../loader/watch/index.js';
import { FLOW_METRICS, LINK_METRICS } from './metrics.js';

/** Like z.array, but it stops at the first fault, where that would describe a million. */
export function listOf(item: z.ZodType, least = 0): z.ZodType {
  return z.unknown().superRefine((list, context) => {
    const refuse = (...path: PropertyKey[]): void => context.addIssue({ code: 'custom', path });
    if (!Array.isArray(list) || list.length < least) return refuse();
    for (const [i, each] of list.entries()) {
      const issue = item.safeParse(each).error?.issues[0];
      if (issue) return refuse(i, ...issue.path);
    }
  });
}

const [number, text] = [z.number(), z.string()];
const each = (type: z.ZodType, names: readonly string[]): Record<string, z.ZodType> =>
  Object.fromEntries(names.map((name) => [name, type]));

const numbers = z.custom((value) => Array.isArray(value) && value.every(Number.isFinite));
const figure = number.nullish();
const period = z.looseObject({ from_us: number, to_us: number });
const settings = z.record(text, z.union([text, number, z.boolean()]));

const link = z.looseObject({
  ...each(number, ['rate_bps', 'rtt_us', 'buffer_bytes', 'loss']),
  ...each(number.optional(), [
    'jitter_us',
    'buffer_packets',
    'forward_delay_us',
    'ack_aggregation_us',
    'loss_burst_us',
    'mark_above_bytes',
    'mark_above_us',
    'mtu',
  ]),
  ...each(text.optional(), ['queue', 'loss_model', 'trace', 'reverse_trace', 'rtt_trace']),
  changes: listOf(z.looseObject({ at_us: number, rtt_us: number.optional() })),
  service: z
    .discriminatedUnion('kind', [
      z.looseObject({ kind: z.literal('poisson') }),
      z.looseObject({ kind: z.literal('slotted'), slot_us: number }),
    ])
    .optional(),
  policer: z.looseObject({ rate_bps: number }).optional(),
  reorder: z.looseObject({ share: number }).optional(),
  variation: z.looseObject({ rate: number, rtt: number }).optional(),
  outages: listOf(z.looseObject({})).optional(),
});
const scenario = z.looseObject({
  links: listOf(link),
  flows: listOf(
    z.looseObject({
      cc: text,
      ...each(number, ['first_link', 'last_link', 'start_us']),
      rtt_us: number.optional(),
      rtts_us: numbers.optional(),
    }),
  ),
  sysctls: z.looseObject({}),
  ...each(number.optional(), ['duration_us', 'warmup_us', 'measure_to_us']),
});

const times = { count: number, p50_us: number.nullable(), p95_us: number.nullable() };
const transfers = z.looseObject({
  ...times,
  partial: number,
  by_size: listOf(z.looseObject({ ...times, min_bytes: number })),
  shares: z.looseObject(each(number, TRANSFER_PARTS)),
});

const completions = z.looseObject({
  ...{ start_us: numbers, bytes: numbers, duration_us: listOf(number.nullable()) },
  ...each(numbers.optional(), ['round', 'base_rtt_us']),
});

const flow = z.looseObject({
  cc: text,
  ...each(figure, FLOW_METRICS),
  period: period.optional(),
  unfinished: number.optional(),
  transfers: transfers.optional(),
  rounds: z
    .looseObject({ ...times, ...each(figure, ['mean_us', 'max_us', 'goodput_bps']) })
    .optional(),
  completions: completions.optional(),
  completions_omitted: number.optional(),
  decisions: z.record(text, number),
  decision_totals: z.record(text, z.looseObject({})),
  events_omitted: number.optional(),
  trace: z.looseObject({
    ...each(numbers, ['time_us', 'cwnd', 'ssthresh', 'rtt_us', 'bytes_delivered', 'retransmits']),
    in_flight: numbers.optional(),
    events: listOf(z.looseObject({ time_us: number, name: text, text })),
  }),
  finding: z
    .looseObject({
      cause: text,
      text,
      advice: listOf(z.looseObject({ text, command: text.nullable() })),
    })
    .optional(),
});
const run = z.looseObject({
  ...each(number, ['index', 'point', 'seed']),
  links: listOf(
    z.looseObject({
      ...each(figure, [...LINK_METRICS, 'marks']),
      trace: z.looseObject(
        each(numbers, ['time_us', 'queue_fill_min', 'queue_fill_mean', 'queue_fill_max']),
      ),
    }),
  ),
  flows: listOf(flow),
  jain_index: figure,
  jain_period: period.nullish(),
  kept: z.record(text, text).optional(),
  printk: z
    .looseObject({ lines: listOf(z.looseObject({ time_us: number, text })), count: number })
    .optional(),
});

const expectation = z.looseObject({
  metric: text,
  ...each(number.optional(), ['min', 'max']),
  where: settings,
});
const summary = z.record(text, z.looseObject({ mean: number, ci95: number.nullable(), n: number }));

export const resultShape = z.looseObject({
  ...each(text, ['plan', 'name', 'engine', 'kernel']),
  stand_ins: listOf(text).optional(),
  ...each(number, ['total_runs', 'seed']),
  scenario,
  points: listOf(z.looseObject({ settings, scenario, summary }), 1),
  runs: listOf(run),
  expect: listOf(expectation),
  verdicts: listOf(expectation.extend({ point: number, value: number.nullable() })),
  warnings: listOf(text),
});
