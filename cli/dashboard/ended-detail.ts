/** What can be said of connections that ended, which leave nothing to follow or to draw. */
import { formatBytes, formatDuration, formatNumber } from '../../loader/input/index.js';
import { cwndCommand } from '../../loader/system/index.js';
import { OTHER_GROUP } from '../../loader/watch/index.js';
import { filterFlags } from '../flags/common.js';
import { plural, wrap } from '../terminal/text.js';
import type { EndedFlows } from './ended-flows.js';
import { limitText, shortLoss } from './figures.js';
import { describeOrigin, localOf, remoteOf } from './flow-table.js';
import { lossOf } from './gauge.js';
import type { Theme } from './theme.js';

function size(bytes: number): string {
  return bytes < 1024 ? `${Math.round(bytes)} B` : formatBytes(bytes);
}

export function describeEnded({ totals: { flows, sent, received, us } }: EndedFlows): string {
  const sizes = `${size(sent / flows)} sent and ${size(received / flows)} received`;
  const time = `${formatNumber(Math.ceil(us / 1e6))} s`;
  return `${plural(flows, 'connection')} ended in ${time}, with ${sizes}${flows > 1 ? ' each' : ''}`;
}

/** A command for the connections like these that are yet to come. */
function commandFor({ flow }: EndedFlows, words: readonly string[], netns: string): string {
  const port = flow.accepted ? { sport: flow.sport } : { dport: flow.dport };
  if (flow.netns === OTHER_GROUP) return cwndCommand([...words, '--all-netns']);
  const filter = { ...(flow.dst !== OTHER_GROUP && { dst: flow.dst }), ...port };
  return cwndCommand([...words, ...filterFlags(filter)], netns);
}

/** `netns` is their namespace, as --netns takes it. */
export function drawEnded(theme: Theme, row: EndedFlows, netns: string, width: number): string[] {
  const { rates, rttUs, queueUs, flow } = row;
  const loss = lossOf(rates) > 0 ? shortLoss(lossOf(rates)) : 'none';
  const paragraphs = [
    [
      `${flow.cc}  ${localOf(row)} ${theme.glyphs.to} ${remoteOf(row)}`,
      describeOrigin(row).join('  '),
    ],
    [
      `${describeEnded(row)}.`,
      `RTT ${formatDuration(rttUs)}, of which ${formatDuration(queueUs)} is queue. Loss: ${loss}. Limit: ${limitText(row)}.`,
    ],
    ['To learn what holds such connections back:', commandFor(row, ['explain'], netns)],
    [
      'To record each one, for cwnd top --replay:',
      commandFor(row, ['trace', '-o', 'short.jsonl'], netns),
    ],
  ];
  return paragraphs
    .flatMap((lines) => ['', ...lines.flatMap((line) => wrap(line, width - 1, ' '))])
    .map((line) => theme.fit(line, width));
}
