import { restoreDefaults, type RestoredDefault } from './defaults.js';
import { CwndError, errnoOf } from './errors.js';
import { countFlows } from './flows.js';
import { requireBpf } from './kernel.js';
import { hostLock } from './lock.js';
import { Registry, type Registration } from './registry.js';

export interface Detached {
  name: string;
  /** Each namespace whose default it was, and the default now. */
  restored: RestoredDefault[];
  /** Connections that still run its code. */
  flows: number;
}

function unregister({ name, table }: Registration): void {
  try {
    table.delete();
  } catch (error) {
    // EINPROGRESS: someone else has just unregistered it.
    if (errnoOf(error) === 'EINPROGRESS') return;
    if (errnoOf(error) !== 'ENOTSUP') throw error;
    throw new CwndError('failed', `${name} is held by a BPF link`, {
      cure: 'Stop the program that owns the link, or remove its pin.',
    });
  }
}

function detachChosen(choose: (registry: Registry) => Registration[]): Detached[] {
  requireBpf('detach an algorithm');
  using lock = hostLock();
  using registry = new Registry();
  const chosen = [...new Set(choose(registry))];
  return chosen.map((registration) => {
    // Defaults first: unregistering removes only the name, and a default would live on without it.
    const restored = restoreDefaults(registry, registration);
    unregister(registration);
    return { name: registration.name, restored, flows: countFlows(registration) };
  });
}

/** Detaches algorithms by name. If any name is unknown, nothing is detached. */
export function detach(...names: string[]): Detached[] {
  return detachChosen((registry) => names.map((name) => registry.get(name)));
}

/** Detaches everything that cwnd attached, and nothing else. */
export function detachAll(): Detached[] {
  return detachChosen((registry) => registry.registered.filter((each) => each.ours));
}
