/** Inside a guest, where Node is process 1: what an init system would otherwise do. */
import { mkdirSync, readFileSync } from 'node:fs';
import { CwndError, reasonOf, unless } from '../../../loader/base/index.js';
import { systemCall } from '../../../loader/native/index.js';

const mountCall = systemCall(
  'int mount(const char *, const char *, const char *, unsigned long, const char *)',
);
const initModule = systemCall('int init_module(void *, unsigned long, const char *)');

export function mount(type: string, target: string, source = type, options = ''): void {
  mkdirSync(target, { recursive: true });
  mountCall(source, target, type, 0, options);
}

export function mountSystem(root = ''): void {
  mount('proc', `${root}/proc`);
  mount('sysfs', `${root}/sys`);
  mount('devtmpfs', `${root}/dev`);
  mount('tmpfs', `${root}/tmp`);
  mount('tmpfs', `${root}/run`);
}

/** Loads a list that addModules() has packed. An unknown one has nothing to load. */
export function loadModules(group: string): void {
  const order = JSON.parse(readFileSync('/modules/order.json', 'utf8')) as Partial<
    Record<string, string[]>
  >;
  for (const name of order[group] ?? []) {
    const bytes = readFileSync(`/modules/${name}.ko`);
    try {
      unless(['EEXIST'], () => initModule(bytes, bytes.length, ''));
    } catch (error) {
      throw new CwndError('failed', `cannot load the module ${name}: ${reasonOf(error)}`);
    }
  }
}
