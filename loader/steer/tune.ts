/** Changes parameters while flows run. */
import { harmWith, PARAMS_SECTION, unreadWith, type Parameter } from '../algorithm/declarations.js';
import type { Values } from '../algorithm/fields.js';
import {
  readParams,
  respellKeys,
  writeParams,
  type ParamStore,
  type Settings,
} from '../algorithm/params.js';
import { CwndError, required, usageError } from '../base/errors.js';
import { u32 } from '../native/libc.js';
import { Registry, type Registration } from '../registry/registry.js';
import { cwndCommand, hostCommand } from '../system/command-line.js';
import { requireBpf } from '../system/kernel.js';
import { hostLock } from '../system/lock.js';
import { Netns } from '../system/netns.js';
import { checkSelection } from '../watch/selection.js';
import { Changer, type Change } from './changer.js';

export interface SetOptions {
  /** Only for the flow with this id, for as long as its socket lives. */
  flow?: number | undefined;
  /** Where that flow is. */
  netns?: string | undefined;
  /** Look for it in every namespace. */
  allNetns?: boolean | undefined;
}

export interface Tuned {
  name: string;
  /** All of the algorithm's; with `flow`, just those that were set. */
  params: Values;
  flow?: number;
  /** Where it is known to harm other flows, with these parameters. */
  harm?: string;
  /** A line for each parameter that was given, and that nothing reads with the others as they are. */
  unread?: string[];
}

/** The map of flows' own values. From now on the algorithm looks in it. */
export function enableOwnParams(registration: Registration): void {
  registration.map('.data.own')?.set(u32(1));
}

function setForFlow(
  registration: Registration,
  chosen: readonly Parameter[],
  store: ParamStore,
  flow: number,
  { netns: netnsName, allNetns }: SetOptions,
): void {
  using only = allNetns ? undefined : Netns.open(netnsName);
  const values = Buffer.alloc(4 * (Math.max(...chosen.map(({ slot = 0 }) => slot)) + 1));
  let set = 0n;
  for (const param of chosen) {
    store(param)?.copy(values, 4 * (param.slot ?? 0));
    set |= 1n << BigInt(param.slot ?? 0);
  }
  using changer = new Changer(
    'set_own_params',
    {},
    { ownParams: required(registration.map('own_params'), 'own_params') },
  );
  const owner = required(registration.states, 'states').info.id;
  const order = { id: flow, owner, 'params.set': set, 'params.values': values };
  let change: Change | undefined;
  for (const netns of only ? [only] : Netns.all()) change ??= changer.run(netns, order)[0];
  if (!change) {
    const listing = ['flows', '--cc', registration.name];
    throw new CwndError(
      'not_found',
      `no flow ${flow} runs ${registration.name} in ${only?.label ?? 'any namespace'}`,
      {
        cure: only
          ? `${cwndCommand(listing, netnsName)} lists those that do, and --all-netns looks in every namespace.`
          : `${hostCommand([...listing, '--all-netns'])} lists those that do.`,
      },
    );
  }
  if (!change.changed)
    throw new CwndError('failed', `the kernel has no memory for flow ${flow}'s values`);
  enableOwnParams(registration);
}

/** Either every setting takes effect, or none does. */
export function setParams(name: string, given: Settings, options: SetOptions = {}): Tuned {
  if (Object.keys(given).length === 0)
    throw usageError('there is nothing to set', 'Give KEY=VALUE.');
  checkSelection(options);
  Netns.open(options.netns)[Symbol.dispose]();
  requireBpf('set parameters');
  using lock = hostLock();
  using registry = new Registry();
  const registration = registry.get(name);
  const { declarations } = registration;
  if (!declarations) {
    throw new CwndError(
      'invalid',
      `${registration.name} has no parameters that this cwnd can read`,
      {
        cure: 'It must be built on cwnd.h, and attached by this release or an earlier one.',
      },
    );
  }
  const settings = respellKeys(declarations.params, given);
  const part = declarations.params.find(
    (param) => param.fixed && Object.hasOwn(settings, param.name),
  );
  if (part) {
    throw usageError(
      `${part.name} is chosen at attach`,
      'Change it with cwnd attach --replace, which drops no connection.',
    );
  }
  const { sections, store } = registration.paramStore();
  const chosen = writeParams(declarations, store, settings);
  const params = readParams(declarations.params, store);
  const tuned = {
    name: registration.name,
    params,
    ...harmWith(declarations, params),
    ...unreadWith(chosen, params),
  };
  if (options.flow === undefined) {
    registration.map(PARAMS_SECTION)?.set(required(sections.get(PARAMS_SECTION), 'parameters'));
    return tuned;
  }
  setForFlow(registration, chosen, store, options.flow, options);
  const own = Object.entries(params).filter(([key]) => Object.hasOwn(settings, key));
  // What an earlier call gave this flow cannot be read back.
  const unread = tuned.unread?.map((line) => `${line}, unless this flow has been given others`);
  return {
    ...tuned,
    params: Object.fromEntries(own),
    flow: options.flow,
    ...(unread && { unread }),
  };
}
