/** The rules of the whole host, in whichever copies of our program hold them. */
import { Cleanup } from '../base/cleanup.js';
import { attachHook, findHooks, Hook } from './cgroup-hooks.js';
import { mayReadNames } from './cgroup-names.js';
import { loadWithChoices } from './choices.js';
import { cgroupAbove, maySteer, steeringTop } from './reach.js';
import { RuleProgram, rulesImage, type RuleSpec, type StoredRule } from './rule-program.js';
import { depthOf } from './workload-paths.js';

/** As the kernel decides: a deeper program runs first, and takes the deepest path, then the rank. */
function byPrecedence(a: StoredRule, b: StoredRule): number {
  const depth = ({ workload }: StoredRule): number => Math.max(0, ...workload.paths.map(depthOf));
  return (
    depthOf(b.hook.path) - depthOf(a.hook.path) || depth(b) - depth(a) || Number(b.rank - a.rank)
  );
}

/** Call settle() after the last change. */
export class RuleTable implements Disposable {
  readonly #cleanup = new Cleanup();
  readonly #changed = new Set<RuleProgram>();
  #programs: RuleProgram[];

  constructor() {
    this.#programs = findHooks('steer', this.#cleanup)
      .filter((hook) => hook.manifest)
      .map((hook) => new RuleProgram(hook));
  }

  /** In order of precedence. A rule that a killed command was moving is in two programs. */
  list(): StoredRule[] {
    const all = this.#programs.flatMap((each) => each.list()).sort(byPrecedence);
    return all.filter((rule, i) => all.findIndex(({ id }) => id === rule.id) === i);
  }

  nextId(): number {
    return Math.max(0, ...this.list().map(({ id }) => id)) + 1;
  }

  /** Whether a rule that is put now will know its workload only by cgroup ids. */
  putsById(): boolean {
    const top = steeringTop();
    const program = this.#programs.find(
      ({ matchesPaths, place }) => matchesPaths && place.is === 'here' && place.path === top,
    );
    return program?.byId ?? !mayReadNames();
  }

  /** Adds a rule, or rewrites the one with that id and keeps its counts. */
  put(id: number, spec: RuleSpec): void {
    // An earlier release's program would decide before ours, however deep our rule's cgroup is.
    for (const old of this.#programs.filter(({ matchesPaths }) => !matchesPaths))
      if (
        old.place.is === 'here' &&
        old.place.path === old.hook.manifest?.cgroup &&
        maySteer(old.place.path)
      )
        for (const rule of old.list()) this.#move(rule.id, rule);
    this.#move(id, spec);
  }

  #move(id: number, spec: RuleSpec): void {
    const program = this.#programFor(spec);
    const others = this.#holders(id).filter((each) => each !== program);
    program.put(id, spec, others[0]?.list().find((rule) => rule.id === id)?.counts);
    this.#changed.add(program);
    for (const other of others) other.remove(id);
  }

  #programFor({ workload }: RuleSpec): RuleProgram {
    using cgroup = cgroupAbove(workload.paths);
    const found = this.#programs.find((each) => each.matchesPaths && each.hook.isOn(cgroup));
    if (found) return found;
    const object = this.#cleanup.use(loadWithChoices(rulesImage(), { programs: ['cwnd_steer'] }));
    const program = object.program('cwnd_steer');
    program.bind(object.map('cwnd_names'));
    attachHook('steer', program, cgroup);
    const attached = new RuleProgram(Hook.of('steer', program, this.#cleanup));
    this.#programs.push(attached);
    return attached;
  }

  #holders(id: number): RuleProgram[] {
    return this.#programs.filter((each) => each.has(id));
  }

  /** Keeps the rule's id and counts, and its place. */
  retarget(rule: StoredRule, cc: string): void {
    for (const holder of this.#holders(rule.id)) {
      holder.put(rule.id, { ...rule, cc });
      this.#changed.add(holder);
    }
  }

  remove(id: number): void {
    for (const holder of this.#holders(id)) {
      holder.remove(id);
      this.#changed.add(holder);
    }
  }

  /** Takes our program off every cgroup that has no rule left, and brings the others up to date. */
  settle(): void {
    const empty = this.#programs.filter(({ isEmpty }) => isEmpty);
    for (const { hook } of empty) hook.detach();
    this.#programs = this.#programs.filter((each) => !empty.includes(each));
    for (const program of this.#changed) program.noteListeners();
    this.#changed.clear();
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
