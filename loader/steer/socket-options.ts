/** Puts bpf/steer/options.bpf.c on a cgroup, for each parameter that has a socket option. */
import type { Parameter } from '../algorithm/declarations.js';
import { ONE } from '../algorithm/fields.js';
import { Cleanup } from '../base/cleanup.js';
import { required } from '../base/errors.js';
import { Image } from '../btf/image.js';
import { BpfObject } from '../native/bpf-object.js';
import type { Registration } from '../registry/registry.js';
import type { Cgroup } from '../workload/cgroup.js';
import { attachHook, findHooks, type Hook } from './cgroup-hooks.js';
import { enableOwnParams } from './tune.js';

export function optionParams(params: readonly Parameter[] | undefined): Parameter[] {
  return params?.filter(({ socket_option }) => socket_option !== undefined) ?? [];
}

/** The hooks that write to an algorithm's flows. */
function hooksOf(registration: Registration, cleanup: Cleanup): Hook[] {
  const id = registration.map('own_params')?.info.id;
  return findHooks('option', cleanup).filter((hook) => hook.map('own_params')?.info.id === id);
}

/** The cgroups whose programs can use the algorithm's socket options. */
export function optionCgroups(registration: Registration): string[] {
  if (optionParams(registration.declarations?.params).length === 0) return [];
  using cleanup = new Cleanup();
  const paths = hooksOf(registration, cleanup).flatMap((hook) => {
    using cgroup = hook.cgroup();
    return cgroup && hook.isOn(cgroup) ? cgroup.path : [];
  });
  return [...new Set(paths)];
}

/** False if they were on already. */
export function enableOptions(registration: Registration, cgroup: Cgroup): boolean {
  if (optionCgroups(registration).includes(cgroup.path)) return false;
  enableOwnParams(registration);
  for (const { socket_option = 0, slot = 0, min = 0, max = 2 ** 32 - 1, unit } of optionParams(
    registration.declarations?.params,
  )) {
    const image = Image.builtIn('steer/options', 'the program that takes socket options');
    const scale = unit === 'ratio' ? ONE : 1;
    image.set('option', {
      number: socket_option,
      slot,
      low: Math.round(min * scale),
      high: Math.round(max * scale),
    });
    const sharedMaps = { own_params: required(registration.map('own_params'), 'own_params') };
    using object = new BpfObject(image.bytes, { label: image.label, sharedMaps });
    attachHook('option', object.program('cwnd_option'), cgroup);
  }
  return true;
}

/** On the cgroup at `path`, or on all. */
export function disableOptions(registration: Registration, path?: string): void {
  using cleanup = new Cleanup();
  for (const hook of hooksOf(registration, cleanup)) {
    if (path === undefined || hook.path === path) hook.detach();
  }
}

/** Also those whose algorithm was detached from a container, which could not reach their cgroup. */
export function disableAllOptions(): void {
  using cleanup = new Cleanup();
  for (const hook of findHooks('option', cleanup)) hook.detach();
}
