/** A flow's cause, with the evidence and the advice in words. */
import {
  formatBytes,
  formatDuration,
  formatNumber,
  formatRate,
  formatShare,
} from '../input/units.js';
import { shownRttUs } from '../watch/flow-records.js';
import { causeOf, readsSlowly, sharesOf, type Cause, type Shares } from './cause.js';
import {
  isLocal,
  raiseReceiveLimit,
  raiseSendLimit,
  showQdiscs,
  tryCommand,
  type Place,
} from './commands.js';
import type { Observation } from './observation.js';
import { readPath, type PathSigns } from './path.js';
import { bearsRandomLoss, keepsQueueShort, type Running } from './traits.js';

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

export interface Setting extends Running, Place {
  /** net.ipv4.tcp_wmem, where it is known. */
  tcpWmem?: readonly number[] | undefined;
}

/** The part of a setting that all the flows of a namespace share. */
export type Host = Pick<Setting, 'netns' | 'tcpWmem'>;

/** The causes whose advice depends on it. */
const OF_THE_HOST: readonly Cause[] = ['send_buffer', 'receiver', 'random_loss', 'path_full'];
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

const NO_WAY_IN = 'No command is given, since its network namespace has gone or cannot be found.';

const ofTheTime = (share: number): string => `${Math.round(100 * share)}% of the time`;
const say = (text: string, command?: string | null): Advice =>
  command === null
    ? { text: text.replace(/:?$/, (colon) => `${colon && '.'} ${NO_WAY_IN}`), command }
    : { text, command: command ?? null };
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
  const [size, most = 0] = [raised(bytes), tcpWmem?.[2]];
  const raise = (why: string): Advice[] =>
    size > Math.max(bytes, most) ? [say(why, raiseSendLimit(size, facts))] : [];
  if (locked)
    return [
      `${text}. The program has set SO_SNDBUF, and ${allows(bytes, facts)}.`,
      say(
        'Have the program leave SO_SNDBUF alone, so that the kernel sizes the buffer. tcp_wmem has no effect on it until then.',
      ),
      ...raise(`First see that tcp_wmem allows ${formatBytes(size)}, lest the buffer shrink:`),
    ];
  const evidence = `${text}: ${allows(bytes, facts)}.`;
  if (bytes < most)
    return [evidence, say(`The kernel is still sizing it, and may go up to ${formatBytes(most)}.`)];
  return [
    evidence,
    ...raise(
      `Raise its limit, the last value of tcp_wmem, to ${formatBytes(size)}. That allows up to ${formatRate((rate_bps * size) / bytes)}, if the path and the receiver have room.`,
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
  const where = isLocal(facts)
    ? 'The receiver is on this host. See'
    : 'On the receiver, not here, see';
  return [
    `${text}: ${allows(seen.rwndBytes, facts)}.`,
    say(
      `${where} that its buffer may grow to ${formatBytes(size)}, and that its program leaves SO_RCVBUF alone, which overrides the limit. On Linux, this raises a limit that is lower:`,
      raiseReceiveLimit(size, facts),
    ),
  ];
}

function randomLoss(facts: Facts): Words {
  const { path, retransmit_rate: loss, seen } = facts;
  const text = `Random loss: ${formatShare(loss)} of its segments were lost with no queue to explain it, which keeps its window near ${Math.round(meanWindow(seen))}.`;
  if (bearsRandomLoss(facts))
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
      tryCommand('blast', facts),
    ),
  ];
}

function meanWindow({ bytes, durationUs, last }: Observation): number {
  return Math.max((bytes * last.srtt_us) / durationUs / last.mss, 1);
}

function pathFull(facts: Facts): Words {
  const { path, shares, retransmit_rate: loss } = facts;
  const noFaster = 'Another algorithm could only take from other flows.';
  if (shares.local_queue > shares.cwnd + shares.pacing)
    return [
      `This host's own link or qdisc is full: it waits for that ${ofTheTime(shares.local_queue)}.`,
      say(`${noFaster} See what that is set to:`, showQdiscs(facts)),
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
  if (keepsQueueShort(facts)) return [text, atBottleneck];
  return [
    text,
    atBottleneck,
    say(
      "If the queue is of this host's flows, BBRv3 keeps a shorter one. See whether it helps here:",
      tryCommand('bbr3', facts),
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

export function bytesMoved(seen: Observation, cause: Cause): number {
  return cause === 'receiving' ? seen.receivedBytes : seen.bytes;
}

/** `host` is asked only if the advice needs it, since finding a namespace can be slow. */
export function findingOf(seen: Observation, setting: Setting, host?: () => Host): Finding {
  const [shares, path] = [sharesOf(seen), readPath(seen)];
  const cause = causeOf(seen, shares, path);
  // ACKs can come all at once, but what they acknowledge took a round trip.
  const tookUs = Math.max(seen.durationUs, seen.last.min_rtt_us, 1);
  const segments = seen.bytes / Math.max(seen.last.mss, 1) + seen.retransmits;
  const rttUs = cause === 'receiving' ? shownRttUs(seen.last) : path.baseRttUs + path.queueUs;
  const figures = {
    rate_bps: Math.round((bytesMoved(seen, cause) * 8e6) / tookUs),
    cause,
    shares,
    rtt_us: Math.round(rttUs),
    queue_us: Math.round(Math.max(rttUs - path.baseRttUs, 0)),
    retransmit_rate: Number((seen.retransmits / Math.max(segments, 1)).toPrecision(3)),
  };
  const there = OF_THE_HOST.includes(cause) ? host?.() : undefined;
  const [text, ...advice] = WORDS[cause](Object.assign({ seen, path }, setting, there, figures));
  return Object.assign(figures, { text, advice });
}
