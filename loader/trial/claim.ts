/**
 * A try's claim on some traffic, and on the algorithms that it attached. It is a map that the try
 * and its watchdog hold, so it lasts exactly as long as someone is there to undo it.
 */
import { isFilePath, algorithmNames, shortName } from '../algorithm/catalogue.js';
import { createManifest, findNotes, readManifest, writeManifest } from '../algorithm/manifest.js';
import { prepare, type Prepared } from '../algorithm/prepare.js';
import { Cleanup } from '../base/cleanup.js';
import { CwndError } from '../base/errors.js';
import { attachPrepared } from '../host/attach.js';
import { detach } from '../host/detach.js';
import type { BpfMap } from '../native/bpf-map.js';
import { Registry } from '../registry/registry.js';
import { RuleTable } from '../steer/rule-table.js';
import { isDefaultAnywhere } from '../steer/default-sysctl.js';
import { hostLock } from '../system/lock.js';
import type { Netns } from '../system/netns.js';
import { overlap, type Filter } from '../watch/filter.js';
import type { Turns } from './turns.js';

const CLAIM_MAP = 'cwnd_try';

interface Claim {
  /** False before it has begun, and once it has been undone. */
  open: boolean;
  pid: number;
  netns: number;
  filter: Filter;
  /** The kernel names that are attached only for tries, of those that this one uses. */
  borrowed: string[];
}

export function createClaim(): BpfMap {
  return createManifest({ open: false }, CLAIM_MAP);
}

function openClaims(): Claim[] {
  using cleanup = new Cleanup();
  return findNotes<Claim>(CLAIM_MAP, cleanup).flatMap(({ note }) => (note.open ? note : []));
}

export interface Contender {
  name: string;
  /** If it has to be attached. */
  prepared?: Prepared;
}

/** As in other commands, but a built-in algorithm or a file need not be attached yet. */
export function findContender(given: string): Contender {
  using registry = new Registry();
  try {
    if (!isFilePath(given)) return { name: registry.selectable(given) };
  } catch (error) {
    if (!algorithmNames().includes(shortName(given))) throw error;
  }
  const prepared = prepare(given, {});
  return { name: prepared.name, prepared };
}

/** Refuses traffic that another try has. Each step is noted before it is taken. */
export function stake(
  map: BpfMap,
  netns: Netns,
  filter: Filter,
  contenders: readonly Contender[],
): void {
  using lock = hostLock();
  const others = openClaims();
  const rival = others.find((each) => each.netns === netns.inode && overlap(each.filter, filter));
  if (rival)
    throw new CwndError(
      'conflict',
      `process ${rival.pid} is running a try on some of this traffic`,
      {
        cure: 'Wait for it to end, or choose other traffic.',
      },
    );
  using registry = new Registry();
  const borrowed = contenders
    .filter(
      ({ name, prepared }) =>
        (prepared && !registry.find(name)) || others.some((each) => each.borrowed.includes(name)),
    )
    .map(({ name }) => name);
  writeManifest(map, {
    open: true,
    pid: process.pid,
    netns: netns.inode,
    filter,
    borrowed,
  } satisfies Claim);
  attachPrepared(contenders.flatMap(({ prepared }) => prepared ?? []));
}

export function isOpen(map: BpfMap): boolean {
  return (readManifest(map).manifest as Claim).open;
}

/** Puts every connection back, and detaches what was borrowed unless it has found another use. */
export function undo(map: BpfMap, turns: Turns): void {
  const claim = readManifest(map).manifest as Claim;
  if (!claim.open) return;
  turns.putBack();
  using lock = hostLock();
  using table = new RuleTable();
  using registry = new Registry();
  const wanted = [
    ...openClaims().flatMap((each) =>
      JSON.stringify(each) === JSON.stringify(claim) ? [] : each.borrowed,
    ),
    ...table.list().map(({ cc }) => cc),
  ];
  const spare = claim.borrowed.filter(
    (name) => registry.find(name) && !wanted.includes(name) && !isDefaultAnywhere(name),
  );
  if (spare.length > 0) detach(...spare);
  writeManifest(map, { open: false });
}
