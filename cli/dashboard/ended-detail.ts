/** What can be said of connections that ended, which leave nothing to follow or to draw. */
import { formatBytes, formatDuration, formatNumber } from '../../loader/input/index.js';
import { hostCommand } from '../../loader/system/index.js';
import { OTHER_GROUP } from '../../loader/watch/index.js';
import { filterFlags } from '../flags/common.js';
import { plural, wrap } from '../terminal/text.js';
import type { EndedFlows } from './ended-flows.js';
import { limitText, shortLoss } from './figures.js';
import { describeOrigin, localOf, remoteOf } from './names.js';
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
function commandFor({ flow }: EndedFlows, ...words: string[]): string {
  const { dst, netns, workload, workload_kind: kind } = flow;
  if (netns === OTHER_GROUP) return hostCommand([...words, '--all-netns']);
  const port = flow.accepted ? { sport: flow.sport } : { dport: flow.dport };
  const filter = filterFlags({ ...(dst !== OTHER_GROUP && { dst }), ...port });
  // A workload's name outlives its namespace.
  const named = workload !== null && kind !== null && kind !== 'process';
  return hostCommand([
    ...words,
    ...filter,
    ...(named ? [`--${kind}`, workload] : ['--netns', netns]),
  ]);
}

export function drawEnded(theme: Theme, row: EndedFlows, width: number): string[] {
  const { rates, rttUs, queueUs, flow, limit } = row;
  const figures = [
    `RTT ${formatDuration(rttUs)}`,
    `queue ${formatDuration(queueUs)}`,
    lossOf(rates) > 0 ? `loss ${shortLoss(lossOf(rates))}` : 'no loss',
    ...(limit === 'idle' ? [] : [`limit: ${limitText(row)}`]),
  ];
  const text = (...lines: string[]): string[] => lines.flatMap((line) => wrap(line, width, ' '));
  // In a shell, a backslash joins the lines again.
  const command = (...words: string[]): string[] =>
    wrap(commandFor(row, ...words), width - 2, '   ').map((line, i, { length }) =>
      i < length - 1 ? `${line} \\` : line,
    );
  return [
    ...text('', `${flow.cc}  ${localOf(row)} ${theme.glyphs.to} ${remoteOf(row)}`),
    ...text(describeOrigin(row).join('  '), '', `${describeEnded(row)}.`, figures.join(', ')),
    ...text('', 'To learn what holds such connections back:'),
    ...command('explain'),
    ...text('', 'To record each one, for cwnd top --replay:'),
    ...command('trace', '-o', 'short.jsonl'),
  ].map((line) => theme.fit(line, width));
}
