/**
 * Replaces an attached algorithm under the same name. A name has one holder, so the old one must
 * go before the new one comes. A second copy of the new one stands in meanwhile: rules use it,
 * and that it registers at all proves that the real one will.
 */
import { allowAnyone, type Prepared } from '../algorithm/prepare.js';
import { Cleanup } from '../base/cleanup.js';
import { required } from '../base/errors.js';
import { Loaded } from '../registry/loaded.js';
import { Registry } from '../registry/registry.js';
import { Cgroup } from '../workload/cgroup.js';
import { handOverDefaults, isDefaultAnywhere } from '../steer/default-sysctl.js';
import { RuleTable } from '../steer/rule-table.js';
import { disableOptions, enableOptions, optionCgroups } from '../steer/socket-options.js';
import { evacuate, type UnmovedFlow } from '../steer/switch.js';

function standbyName(): string {
  return `standby.${Math.random().toString(36).slice(2, 9)}`;
}

export interface Replaced {
  /** Connections that moved. */
  flows: number;
  /** Those that keep the old code. */
  failed: UnmovedFlow[];
}

export class Replacement implements Disposable {
  readonly #next: Loaded;
  readonly #standby: Loaded;
  readonly #cleanup: Cleanup;

  /** Does all that can be expected to fail, and changes nothing that anyone uses. */
  constructor(readonly prepared: Prepared) {
    using cleanup = new Cleanup();
    if (isDefaultAnywhere(prepared.name)) allowAnyone(prepared.image, prepared.table);
    this.#next = cleanup.use(new Loaded(prepared));
    this.#standby = cleanup.use(new Loaded(prepared, standbyName()));
    this.#standby.register();
    cleanup.defer(() => this.#standby.unregister());
    this.#cleanup = cleanup.move();
  }

  commit(): Replaced {
    const { name } = this.prepared;
    using before = new Registry();
    using table = new RuleTable();
    const old = before.get(name);
    const rules = table.list().filter(({ cc }) => cc === name);

    for (const rule of rules) table.retarget(rule, this.#standby.name);
    old.unregister();
    this.#next.register();
    for (const rule of rules) table.retarget(rule, name);
    table.settle();

    using after = new Registry();
    const current = required(after.find(name), name);
    handOverDefaults(old, current);
    for (const path of optionCgroups(old)) {
      using cgroup = Cgroup.open(path);
      enableOptions(current, cgroup);
    }
    disableOptions(old);
    const moves = [name, ...(rules.length > 0 ? [this.#standby.name] : [])].map((from) =>
      evacuate(from, { successor: name }),
    );
    return {
      flows: moves.reduce((sum, { flows }) => sum + flows, 0),
      failed: moves.flatMap(({ failed }) => failed),
    };
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
