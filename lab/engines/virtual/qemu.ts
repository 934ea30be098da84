/** A QEMU process, in a scratch directory of its own. */
import { spawn, type ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';
import { CwndError, unless } from '../../../loader/base/index.js';
import { findProgram, requireProgram } from '../../../loader/system/index.js';
import { Scratch } from '../../base/scratch.js';
import { causeOnConsole, hasPanicked } from './console.js';
import { claimCore, type Core } from './cores.js';

export const QEMU = 'qemu-system-x86_64';
const POLL_MS = 50;

interface QmpMessage {
  event?: string;
  error?: { desc: string };
  return?: unknown;
}

export class Qemu implements AsyncDisposable {
  readonly #scratch = new Scratch();
  readonly directory = this.#scratch.directory;
  /** The events so far, such as "STOP". */
  readonly #events = new Set<string>();
  #refused = false;
  #core: Core | undefined;
  /** Ends the present wait between polls. */
  #wake = new AbortController();
  #child: ChildProcess | undefined;
  #exit: Promise<unknown> | undefined;
  #exited = false;
  #stderr = '';

  path(name: string): string {
    return join(this.directory, name);
  }

  /** Relative paths in `args` are in the scratch directory. */
  start(args: readonly string[], emulator = QEMU): void {
    const common = [
      '-nodefaults',
      '-display',
      'none',
      '-nic',
      'none',
      '-no-reboot',
      // Behind a mux the monitor has no thread of its own, which every timer of a guest would wake.
      ...['-chardev', 'stdio,id=qmp,mux=on,signal=off', '-mon', 'qmp,mode=control'],
    ];
    // With setpriv, the kernel ends QEMU even if we are killed outright.
    const setpriv = findProgram('setpriv');
    // Its two threads wake each other all the time, and batch scheduling makes that cheaper.
    const chrt = findProgram('chrt');
    const taskset = args.includes('-icount') ? findProgram('taskset') : undefined;
    this.#core = taskset === undefined ? undefined : claimCore();
    const [program = '', ...rest] = [
      ...(setpriv ? [setpriv, '--pdeathsig', 'KILL'] : []),
      ...(chrt ? [chrt, '--batch', '0'] : []),
      ...(taskset && this.#core ? [taskset, '--cpu-list', `${this.#core.index}`] : []),
      requireProgram(emulator),
      ...common,
      ...['-serial', 'file:console'],
      ...args,
    ];
    const child = spawn(program, rest, {
      cwd: this.directory,
      detached: true,
    });
    this.#child = child;
    this.#exit = new Promise((resolve) => child.on('close', resolve).on('error', resolve)).then(
      () => (this.#exited = true),
    );
    child.stdin.on('error', () => undefined);
    child.stderr.on('data', (text: Buffer) => (this.#stderr += text.toString()));
    createInterface(child.stdout).on('line', (line) => {
      // The last line of a killed QEMU may be cut short.
      if (line.endsWith('}') && !child.killed) this.#take(JSON.parse(line) as QmpMessage);
    });
    this.#command('qmp_capabilities');
  }

  #take({ event, error, return: result }: QmpMessage): void {
    // A monitor command returns its output, and has none when it succeeds.
    const complaint = error?.desc ?? (typeof result === 'string' ? result : undefined);
    if (complaint) {
      this.#stderr += `${complaint}\n`;
      this.#refused = true;
    } else if (complaint === '' || event) {
      this.#events.add(event ?? 'MONITOR');
    }
    this.#wake.abort();
  }

  /** Runs a command of the human monitor. */
  async monitor(line: string, patienceMs: number, signal: AbortSignal): Promise<void> {
    this.#events.delete('MONITOR');
    this.#command('human-monitor-command', { 'command-line': line });
    await this.untilEvent('MONITOR', patienceMs, signal);
  }

  #command(execute: string, args: object = {}): void {
    this.#child?.stdin?.write(`${JSON.stringify({ execute, arguments: args })}\n`);
  }

  /** What the guest has written to a serial port so far. */
  read(name: string): string {
    return (
      unless(['ENOENT'], () => readFileSync(this.path(name), 'utf8').replaceAll('\r', '')) ?? ''
    );
  }

  failure(what: string): CwndError {
    const log = stripVTControlCharacters(`${this.read('console')}${this.#stderr}`).trimEnd();
    const cause = causeOnConsole(log) ?? this.#stderr.trim().split('\n').at(-1);
    return new CwndError('failed', `the guest ${what}${cause ? `: ${cause}` : ''}`, {
      cure: log ? 'Run again with --verbose for its console.' : 'Its console is empty.',
      log,
    });
  }

  /**
   * Polls until `step` says "done". It fails if the guest ends first, or if `step` reports no
   * progress for `patienceMs`.
   */
  async until(
    step: () => 'done' | 'progress' | 'waiting',
    patienceMs: number,
    signal: AbortSignal,
  ): Promise<void> {
    // Counted in polls, so that the time in which we ourselves were suspended does not count.
    for (let quietMs = 0; quietMs <= patienceMs; quietMs += POLL_MS) {
      if (this.#refused) throw this.failure('could not be controlled');
      const exited = this.#exited;
      const state = step();
      // A kernel that has the pvpanic driver stops QEMU as it panics, and does not end it.
      if (state !== 'progress' && hasPanicked(this.read('console'))) throw this.failure('panicked');
      if (state === 'done') return;
      if (state === 'progress') quietMs = 0;
      else if (exited) throw this.failure('ended early');
      this.#wake = new AbortController();
      await setTimeout(POLL_MS, undefined, { signal: this.#wake.signal }).catch(() => undefined);
      signal.throwIfAborted();
    }
    throw this.failure(`made no progress for ${patienceMs / 1e3} s, and was stopped`);
  }

  async untilEvent(event: string, patienceMs: number, signal: AbortSignal): Promise<void> {
    await this.until(() => (this.#events.has(event) ? 'done' : 'waiting'), patienceMs, signal);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#child?.kill('SIGKILL');
    await this.#exit;
    this.#core?.[Symbol.dispose]();
    this.#scratch[Symbol.dispose]();
  }
}
