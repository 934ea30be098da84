/** A flow's cause, with the evidence and the advice in words. */
import {
  formatBytes,
  formatDuration,
  formatNumber,
  formatRate,
  formatShare,
} from '../input/units.js';
import { causeOf, readsSlowly, sharesOf, type Cause, type Shares } from './cause.js';
import type { Observation } from './observation.js';
import { readPath, type PathSigns } from './path.js';

export type { Cause } from './cause.js';

export interface Advice {
  text: string;
  /** Null where no command would do it. */
  command: string | null;
}

export interface Finding {
  /** What it delivered, or for "receiving" what it received. */
  rate_bps: number;
  cause: Cause;
  /** Of the time watched, by the values of limited_by. */
  shares: Shares;
  /** The cause and its evidence, in a sentence. */
  text: string;
  advice: Advice[];
  rtt_us: number;
  /** The median RTT above the smallest. */
  queue_us: number;
  retransmit_rate: number;
}

export interface Setting {
  cc: string;
  /** The flags that choose this flow's traffic, for a command. */
  flags?: string | undefined;
  /** net.ipv4.tcp_wmem, where it is known. */
  tcpWmem?: readonly number[] | undefined;
}

/** The path's capacity is not known until it has been filled, so this is a step and not a goal. */
const BUFFER_STEP = 4;
const LARGEST_BUFFER = 2 ** 30;
/** As far as the results go for which BLAST keeps up with BBR. */
const BLAST_BEARS = { loss: 0.05, jitter: 0.2 };

interface Facts extends Omit<Finding, 'text' | 'advice'>, Setting {
  seen: Observation;
  path: PathSigns;
}

type Words = [text: string, ...advice: Advice[]];

const ofTheTime = (share: number): string => `${Math.round(100 * share)}% of the time`;
const say = (text: string, command: string | null = null): Advice => ({ text, command });
const raised = (bytes: number): number =>
  Math.min(2 ** Math.ceil(Math.log2(BUFFER_STEP * bytes)), LARGEST_BUFFER);

const allows = (bytes: number, { rate_bps, rtt_us }: Facts): string =>
  `${formatBytes(bytes)} allows about ${formatRate(rate_bps)} at ${formatDuration(rtt_us)}`;

function sendBuffer(facts: Facts): Words {
  const { seen, shares, rate_bps, tcpWmem } = facts;
  const text = `The send buffer, ${ofTheTime(shares.send_buffer)}`;
  if (!seen.sndbuf)
    return [
      `${text}.`,
      say('Raise the last value of net.ipv4.tcp_wmem, or the SO_SNDBUF that the program sets.'),
    ];
  const { bytes, locked } = seen.sndbuf;
  if (locked)
    return [
      `${text}. The program has set SO_SNDBUF, and ${allows(bytes, facts)}.`,
      say(
        'Have the program leave SO_SNDBUF alone, so that the kernel sizes the buffer. tcp_wmem has no effect on it until then.',
      ),
    ];
  const [least = 4096, initial = 16384, most = bytes] = tcpWmem ?? [];
  const evidence = `${text}: ${allows(bytes, facts)}.`;
  if (bytes < most)
    return [evidence, say(`The kernel is still sizing it, and may go up to ${formatBytes(most)}.`)];
  const size = raised(bytes);
  return [
    evidence,
    say(
      `Raise its limit. That allows up to ${formatRate((rate_bps * size) / bytes)}, if the path and the receiver have room.`,
      `sudo sysctl -w net.ipv4.tcp_wmem="${least} ${initial} ${size}"`,
    ),
  ];
}

function receiver(facts: Facts): Words {
  const { seen, shares } = facts;
  const text = `The receiver's window, ${ofTheTime(shares.receiver)}`;
  if (readsSlowly(seen))
    return [
      `${text}. It keeps closing, so the program at the other end is not reading any faster.`,
      say('Look at what that program does with the data.'),
    ];
  if (seen.rwndBytes === 0)
    return [`${text}.`, say('On the receiver, raise the last value of net.ipv4.tcp_rmem.')];
  // Linux offers about half of its buffer. Its usual limit is more than a small window calls for.
  const size = Math.max(raised(2 * seen.rwndBytes), 6 << 20);
  return [
    `${text}: ${allows(seen.rwndBytes, facts)}.`,
    say(
      'On the receiver, not here, raise the limit of its buffer, or have its program leave SO_RCVBUF alone. On Linux:',
      `sudo sysctl -w net.ipv4.tcp_rmem="4096 131072 ${size}"`,
    ),
  ];
}

function randomLoss({ path, retransmit_rate: loss, cc, flags, seen }: Facts): Words {
  const text = `Random loss: ${formatShare(loss)} of its segments were lost with no queue to explain it, which keeps its window near ${Math.round(meanWindow(seen))}.`;
  if (/bbr(?!3)|blast/i.test(cc))
    return [
      text,
      say('Its algorithm is already made for such paths. Look for the link that loses packets.'),
    ];
  if (loss > BLAST_BEARS.loss || path.jitterUs > BLAST_BEARS.jitter * path.baseRttUs)
    return [
      text,
      say(
        'No algorithm here has been shown to bear this much loss or jitter. Look for the link that loses packets.',
      ),
    ];
  return [
    text,
    say(
      'BLAST keeps its window through such loss. See whether it helps here:',
      `sudo cwnd try blast ${flags ?? '--all'}`,
    ),
  ];
}

function meanWindow({ bytes, durationUs, last }: Observation): number {
  return Math.max((bytes * last.srtt_us) / durationUs / last.mss, 1);
}

function pathFull({ path, shares, retransmit_rate: loss, cc, flags }: Facts): Words {
  const noFaster = 'Another algorithm could only take from other flows.';
  if (shares.local_queue > shares.cwnd + shares.pacing)
    return [
      `This host's own link or qdisc is full: it waits for that ${ofTheTime(shares.local_queue)}.`,
      say(`${noFaster} See what that is set to:`, 'tc -s qdisc'),
    ];
  const queue = `${formatDuration(path.queueUs)} of queue on a base RTT of ${formatDuration(path.baseRttUs)}`;
  const text = {
    queue: `The path is full, with ${queue}.`,
    overflow: `The path is full at times: each loss comes at a peak of the RTT. It has a small buffer, and ${queue}.`,
    policer: `The path is full with no queue: it loses ${formatShare(loss)} at a rate that does not vary, as behind a policer.`,
  }[path.full ?? 'queue'];
  const bloated = path.queueUs > Math.max(path.baseRttUs / 2, 20_000);
  if (!bloated) return [text, say(noFaster)];
  const atBottleneck = say(`${noFaster} fq_codel or CAKE at the bottleneck would cut the delay.`);
  if (/bbr|vegas/i.test(cc)) return [text, atBottleneck];
  return [
    text,
    atBottleneck,
    say(
      "If the queue is of this host's flows, BBRv3 keeps a shorter one. See whether it helps here:",
      `sudo cwnd try bbr3 ${flags ?? '--all'}`,
    ),
  ];
}

function unknown({ seen, path, shares }: Facts): Words {
  if (seen.stalled)
    return [
      'Unknown: nothing was acknowledged, and it is retransmitting.',
      say('See whether the other end can be reached.'),
    ];
  const most = Object.entries(shares).reduce((a, b) => (b[1] > a[1] ? b : a));
  return [
    `Unknown: it was limited by ${most[0].replace('_', ' ')} ${ofTheTime(most[1])}, with ${seen.retransmits === 1 ? 'one retransmission' : `${seen.retransmits} retransmissions`} and ${formatDuration(path.queueUs)} of queue.`,
    say('Watch it for longer, with --duration.'),
  ];
}

const WORDS: Record<Cause, (facts: Facts) => Words> = {
  application: ({ shares }) => [
    `The application: it had nothing more to send ${ofTheTime(shares.idle + shares.receiving + shares.application)}.`,
    say('No setting of TCP will help. Look at what the program waits for.'),
  ],
  send_buffer: sendBuffer,
  receiver,
  random_loss: randomLoss,
  path_full: pathFull,
  rate_cap: ({ seen, shares }) => [
    `A cap on its pacing, ${ofTheTime(shares.pacing)}: SO_MAX_PACING_RATE is ${formatRate(seen.capBps ?? 0)}.`,
    say("Raise the program's limit on its rate, if it is not meant."),
  ],
  starting: ({ seen: { first, last, durationUs }, rtt_us }) => [
    `It is still starting: its window grew from ${first.cwnd} to ${last.cwnd} in ${formatNumber(Math.round(durationUs / Math.max(rtt_us, 1)))} round trips.`,
    say('Look again later. A program that keeps its connections open starts less often.'),
  ],
  receiving: () => [
    "It is receiving, so the other end's algorithm decides.",
    say('Run cwnd explain on the sender.'),
  ],
  idle: () => ['It is idle.'],
  unknown,
};

export function findingOf(seen: Observation, setting: Setting): Finding {
  const [shares, path] = [sharesOf(seen), readPath(seen)];
  const cause = causeOf(seen, shares, path);
  const bytes = cause === 'receiving' ? seen.receivedBytes : seen.bytes;
  const segments = seen.bytes / Math.max(seen.last.mss, 1) + seen.retransmits;
  const figures = {
    rate_bps: Math.round((bytes * 8e6) / Math.max(seen.durationUs, 1)),
    ...{ cause, shares },
    rtt_us: Math.round(path.baseRttUs + path.queueUs),
    queue_us: Math.round(path.queueUs),
    retransmit_rate: Number((seen.retransmits / Math.max(segments, 1)).toPrecision(3)),
  };
  const [text, ...advice] = WORDS[cause]({ ...figures, ...setting, seen, path });
  return { ...figures, text, advice };
}
