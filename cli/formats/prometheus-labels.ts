/**
 * Which labels a flow is counted under. They are bounded however long groups come and go.
 *
 * A group has a name while there is room, and else is "other". At each review the names go to the
 * steadiest groups. One that loses its name stands still until the next review, so that its last
 * counts are scraped, and is then retired: its totals join those of all that went before it.
 *
 * Adding them to "other" would look to rate() like a burst of traffic, and dropping them would make
 * sums fall. So they are served as series that never change, with a new label each time.
 */
import { createHash } from 'node:crypto';
import { groupKey, type Grouping, type Identity, type Origin } from '../../loader/watch/index.js';
import { asText } from '../terminal/text.js';
import { Tally, type Labels } from './prometheus-tally.js';

const OTHER = 'other';
const MOST_ALGORITHMS = 64;
const LONGEST_VALUE = 128;
/** Each is bounded within the one before, so that stray ports do not cost a workload its name. */
const ORDER: readonly Grouping[] = ['workload', 'service', 'peer'];
/** Of the names, the share that a review leaves to groups that are not steady. The rest are free. */
const KEPT_FOR_ANY = 3 / 4;
/** Without a name, this many times as many groups are weighed for one. */
const WAITING = 8;

/** Valid UTF-8 on one line. The end of a long one is a hash, so that it stays its own. */
function labelValue(text: string): string {
  if (text === OTHER) return `"${OTHER}"`;
  if (text.length <= LONGEST_VALUE && /^[ -~]*$/.test(text)) return text;
  const whole = Array.from(asText(Buffer.from(text).toString()));
  if (whole.length <= LONGEST_VALUE) return whole.join('');
  const hash = createHash('sha256').update(text).digest('hex').slice(0, 8);
  return `${whole.slice(0, LONGEST_VALUE - hash.length - 1).join('')}~${hash}`;
}

interface Standing {
  /** What it has moved since the last review, and between the two before. */
  bytes: number;
  before: number;
  /** When it was last met, as a count of all meetings. */
  met: number;
}

/** The groups that have a name of one label, and the busiest of those that want one. */
class Roster {
  #named = new Map<string, Standing>();
  #waiting = new Map<string, Standing>();
  #clock = 0;

  constructor(readonly most: number) {}

  has(key: string): boolean {
    return this.#named.has(key);
  }

  /** Whether it has a name. */
  meet(key: string, bytes: number): boolean {
    let standing = this.#named.get(key);
    const named = standing !== undefined || this.#named.size < this.most;
    if (!standing) {
      standing = this.#waiting.get(key) ?? { bytes: 0, before: 0, met: 0 };
      if (named) this.#waiting.delete(key);
      else if (this.#waiting.size >= WAITING * this.most) this.#forgetHalf();
      (named ? this.#named : this.#waiting).set(key, standing);
    }
    standing.bytes += bytes;
    standing.met = ++this.#clock;
    return named;
  }

  #forgetHalf(): void {
    const all = [...this.#waiting].sort(([, a], [, b]) => b.bytes + b.before - a.bytes - a.before);
    this.#waiting = new Map(all.slice(0, all.length / 2));
  }

  /**
   * A group is worth the lesser of its last two periods, so a port that was used once is worth
   * nothing. One that has a name counts double, so that equals do not take turns.
   */
  review(): void {
    const worth = ([key, { bytes, before }]: [string, Standing]): number =>
      Math.min(bytes, before) * (this.has(key) ? 2 : 1);
    const ranked = [...this.#named, ...this.#waiting].sort(
      (a, b) => worth(b) - worth(a) || b[1].met - a[1].met,
    );
    const [named, waiting] = [new Map<string, Standing>(), new Map<string, Standing>()];
    for (const entry of ranked) {
      const [key, { bytes, met }] = entry;
      const room = worth(entry) > 0 ? 1 : this.has(key) ? KEPT_FOR_ANY : 0;
      const standing = { bytes: 0, before: bytes, met };
      if (named.size < room * this.most) named.set(key, standing);
      else if (bytes > 0) waiting.set(key, standing);
    }
    [this.#named, this.#waiting] = [named, waiting];
  }
}

interface Entry {
  tally: Tally;
  /** For each label, its key in the roster, unless it is "other". */
  keys: (string | undefined)[];
  /** It has had no name since the last review. */
  leaving: boolean;
}

export class Tallies {
  readonly #levels: { by: Grouping; roster: Roster }[];
  readonly #algorithms = new Set<string>();
  readonly #entries = new Map<string, Entry>();
  /** By algorithm. */
  readonly #retired = new Map<string, Tally>();
  #reviews = 0;

  /** Each label in `by` has `most` names. */
  constructor(by: readonly Grouping[], most: number) {
    this.#levels = ORDER.filter((each) => by.includes(each)).map((each) => ({
      by: each,
      roster: new Roster(most),
    }));
  }

  /** The label of an algorithm, which it keeps for good. */
  algorithm(cc: string): string {
    if (this.#algorithms.size < MOST_ALGORITHMS) this.#algorithms.add(cc);
    return this.#algorithms.has(cc) ? cc : OTHER;
  }

  /** Where to count what `flow` did while it ran `cc`. `bytes` speak for its groups. */
  of(flow: Identity & Partial<Origin>, cc: string, bytes = 0): Tally {
    let key = this.algorithm(cc);
    for (const { by, roster } of this.#levels) {
      const own = `${key}\n${labelValue(groupKey(by, flow))}`;
      key = roster.meet(own, bytes) ? own : `${key}\n${OTHER}`;
    }
    return this.#at(key);
  }

  /** With no labels of groups, an algorithm that no flow has run has its series too. */
  expect(cc: string): void {
    if (this.#levels.length === 0) this.#at(this.algorithm(cc));
  }

  #labels(cc: string, values: readonly string[]): Labels {
    return { cc, ...Object.fromEntries(this.#levels.map(({ by }, i) => [by, values[i] ?? OTHER])) };
  }

  #at(key: string): Tally {
    let entry = this.#entries.get(key);
    if (!entry) {
      const [cc = '', ...values] = key.split('\n');
      const keys = values.map((value, i) =>
        value === OTHER ? undefined : [cc, ...values.slice(0, i + 1)].join('\n'),
      );
      entry = { tally: new Tally(this.#labels(cc, values)), keys, leaving: false };
      this.#entries.set(key, entry);
    }
    entry.leaving = false;
    return entry.tally;
  }

  review(): void {
    this.#reviews++;
    for (const { roster } of this.#levels) roster.review();
    for (const [key, entry] of this.#entries) {
      const named = entry.keys.every((each, i) => !each || this.#levels[i]?.roster.has(each));
      if (entry.leaving && !named) this.#retire(key, entry.tally);
      entry.leaving = !named;
    }
  }

  #retire(key: string, tally: Tally): void {
    const { cc = OTHER } = tally.labels;
    const retired = this.#retired.get(cc) ?? new Tally(this.#labels(cc, []));
    retired.labels.retired = String(this.#reviews);
    retired.absorb(tally);
    this.#retired.set(cc, retired);
    this.#entries.delete(key);
  }

  list(): Tally[] {
    return [...Array.from(this.#entries.values(), ({ tally }) => tally), ...this.#retired.values()];
  }
}
