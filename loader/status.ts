import { readDefault } from './defaults.js';
import type { Values } from './fields.js';
import { countFlows } from './flows.js';
import { requireBpf } from './kernel.js';
import { Netns } from './netns.js';
import { Registry, type Registration } from './registry.js';

export interface AttachedStatus {
  name: string;
  /** Null if it was attached by a release whose layout this one cannot read. */
  algorithm: string | null;
  params: Values;
  /** Connections that run it, in all namespaces. */
  flows: number;
  allow_unprivileged: boolean | null;
  layout: number;
}

export interface Status {
  attached: AttachedStatus[];
  /** The namespace's default algorithm. */
  default: string;
  /** Detached, but still run by connections. */
  draining: AttachedStatus[];
  /** BPF algorithms that cwnd did not attach. */
  others: string[];
}

export function status(options: { netns?: string | undefined } = {}): Status {
  using netns = Netns.open(options.netns);
  requireBpf('see what is attached');
  using registry = new Registry();
  const ours = registry.all.filter((each) => each.ours);

  const describe = (registration: Registration): AttachedStatus => ({
    name: registration.name,
    algorithm: registration.manifest?.algorithm ?? null,
    params: registration.params(),
    flows: registration.registered
      ? countFlows(registration)
      : (registration.counters()?.flows ?? 0),
    allow_unprivileged: registration.manifest?.allow_unprivileged ?? null,
    layout: registration.layout ?? 0,
  });
  return {
    attached: ours.filter((each) => each.registered).map(describe),
    default: readDefault(netns),
    draining: ours
      .filter((each) => !each.registered)
      .map(describe)
      .filter((each) => each.flows > 0),
    others: registry.registered.filter((each) => !each.ours).map((each) => each.name),
  };
}
