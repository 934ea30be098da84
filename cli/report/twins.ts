/**
 * Twins are flows that would look alike in a chart: of one workload, algorithm and port, and near
 * each other in every figure of a profile. One of them is drawn for them all.
 */
import type { FlowRecord } from '../../loader/watch/index.js';
import type { FlowDigest } from './flow-digest.js';
import type { Work } from './sums.js';

/** Flows whose samples are kept at one time. */
const FOLLOWED = 64;
/** When there come to be this many sets of twins, the half that sent least are forgotten. */
const KEPT_SETS = 256;
/** So few are all kept, since how they share a link is worth seeing. */
const FEW = 3;
/** Differences below these are chance, and are blurred by adding them to each figure. */
export const SLIGHT = { bytes: 15_000, segments: 100, durationUs: 1e5, rttUs: 5000, loss: 0.01 };

/** A flow of a trace, as far as that has been read. */
export interface Course {
  /** As it was first described, and last. */
  began: FlowRecord;
  identity: FlowRecord;
  /** The algorithms that it went on to, in words. */
  then: string;
  work: Work;
  /** While it is followed. */
  digest?: FlowDigest | undefined;
}

export type Example = Course & { digest: FlowDigest };

export interface TwinSet {
  family: string;
  /** Of the first. */
  profile: number[];
  flows: number;
  bytes: number;
  /** Those that were followed, largest first: all while they are few, and then one. */
  examples: Example[];
}

function familyOf({ began, then }: Course): string {
  const port = began.accepted ? `:${began.sport}` : began.dport;
  return `${port} ${began.cc}${then} ${began.workload_kind ?? ''} ${began.workload ?? ''}`;
}

/** Twins differ by at most 1 in each. The duration is last, since it never settles. */
function profileOf(work: Work): number[] {
  const { bytes, spent } = work;
  const durationUs = work.durationUs + SLIGHT.durationUs;
  const inFactors = (factor: number, value: number): number => Math.log(value) / Math.log(factor);
  const inHalves = (us: number): number => (2 * Math.max(us, 0)) / durationUs;
  return [
    inFactors(3, (Math.max(bytes, 0) + SLIGHT.bytes) / durationUs),
    inFactors(2, (bytes > 0 ? work.rttBytes / bytes : 0) + SLIGHT.rttUs),
    inFactors(3, work.retransmits / (work.segments + SLIGHT.segments) + SLIGHT.loss),
    inHalves(spent.cwnd + spent.pacing + spent.local_queue),
    inHalves(spent.receiver),
    inHalves(spent.send_buffer),
    inFactors(4, durationUs),
  ];
}

const followedBytes = ({ digest }: Course): number => digest?.bytes ?? 0;
const smallest = (flows: Iterable<Course>): Course =>
  [...flows].reduce((a, b) => (followedBytes(b) < followedBytes(a) ? b : a));

export class Twins {
  #sets = new Map<string, TwinSet[]>();
  #setCount = 0;
  /** The flows that are followed, each with its likeness so far; and how many have each likeness. */
  readonly #followed = new Map<Course, string>();
  readonly #crowds = new Map<string, number>();

  #leave(flow: Course): void {
    const likeness = this.#followed.get(flow);
    if (likeness === undefined) return;
    const others = (this.#crowds.get(likeness) ?? 0) - 1;
    if (others > 0) this.#crowds.set(likeness, others);
    else this.#crowds.delete(likeness);
    this.#followed.delete(flow);
  }

  /** One of a larger crowd than `flow` would be in; or else one that it has outgrown twice over. */
  #toMakeWay(flow: Course, likeness: string): Course | undefined {
    const own = this.#crowds.get(likeness) ?? 0;
    const most = Math.max(...this.#crowds.values());
    if (own > 0 && most <= own + 1) return undefined;
    const least = smallest(
      [...this.#followed].flatMap(([other, its]) => (this.#crowds.get(its) === most ? other : [])),
    );
    return most > 1 || flow.work.bytes > 2 * least.work.bytes ? least : undefined;
  }

  /** Whether to keep the samples of an open flow from now on. Another may lose its digest for it. */
  follows(flow: Course): boolean {
    const likeness = `${profileOf(flow.work).slice(0, -1).map(Math.floor).join()} ${familyOf(flow)}`;
    this.#leave(flow);
    if (this.#followed.size >= FOLLOWED) {
      const other = this.#toMakeWay(flow, likeness);
      if (!other) return false;
      this.#leave(other);
      other.digest = undefined;
    }
    this.#followed.set(flow, likeness);
    this.#crowds.set(likeness, (this.#crowds.get(likeness) ?? 0) + 1);
    return true;
  }

  #setOf(flow: Course): TwinSet {
    const [family, profile] = [familyOf(flow), profileOf(flow.work)];
    const known = this.#sets
      .get(family)
      ?.find((set) => set.profile.every((value, i) => Math.abs(value - (profile[i] ?? 0)) <= 1));
    if (known) return known;
    if (this.#setCount >= KEPT_SETS) {
      const kept = this.list().slice(0, KEPT_SETS / 2);
      [this.#sets, this.#setCount] = [new Map<string, TwinSet[]>(), 0];
      for (const set of kept) this.#keep(set);
    }
    return this.#keep({ family, profile, flows: 0, bytes: 0, examples: [] });
  }

  #keep(set: TwinSet): TwinSet {
    this.#sets.set(set.family, [...(this.#sets.get(set.family) ?? []), set]);
    this.#setCount++;
    return set;
  }

  /** Takes a flow that has ended, whether or not it was followed. */
  end(flow: Course): void {
    this.#leave(flow);
    const set = this.#setOf(flow);
    set.flows++;
    set.bytes += flow.work.bytes;
    flow.digest?.thin();
    if (flow.digest) set.examples.push(flow as Example);
    set.examples.sort((a, b) => b.digest.bytes - a.digest.bytes);
    set.examples.splice(set.flows <= FEW ? FEW : 1);
  }

  /** Those that sent most first. */
  list(): TwinSet[] {
    return [...this.#sets.values()].flat().sort((a, b) => b.bytes - a.bytes);
  }
}
