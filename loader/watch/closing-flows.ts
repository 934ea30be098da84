/**
 * Where functions cannot be traced, closing flows are followed from a tracepoint that costs every
 * packet of the host. So that is attached only while the tracer knows of such a flow.
 */
import { monotonicUs } from '../base/clock.js';
import type { BpfMap } from '../native/bpf-map.js';
import type { BpfObject } from '../native/bpf-object.js';
import type { BpfProgram } from '../native/bpf-program.js';
import type { Netns } from '../system/netns.js';

/** How late a flow's closing may be noticed. */
export const NOTICE_US = 10_000;
/** Attaching patches the kernel's code on every processor, so it is not undone at once. */
const LINGER_US = 1e6;

export class ClosingFlows implements Disposable {
  readonly #program: BpfProgram;
  readonly #closing: BpfMap;
  readonly #timer: NodeJS.Timeout;
  #link: Disposable | undefined;
  #neededUs = 0;
  #disposed = false;

  /** The tracer's other programs must be attached already, or a flow could close unseen. */
  constructor(object: BpfObject, netns: Netns) {
    this.#program = object.program('on_transmit');
    this.#closing = object.map('closing');
    using iterator = object.program('find_closing').iterator();
    netns.run(() => iterator.run(1));
    this.update();
    this.#timer = setInterval(() => {
      try {
        this.update();
      } catch {
        // The next poll tries again, and has a caller to tell.
      }
    }, NOTICE_US / 1e3).unref();
  }

  update(): void {
    if (this.#disposed) return;
    if (!this.#closing.isEmpty()) {
      this.#neededUs = monotonicUs();
      this.#link ??= this.#program.attachTracepoint();
    } else if (monotonicUs() - this.#neededUs > LINGER_US) {
      this.#link?.[Symbol.dispose]();
      this.#link = undefined;
    }
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    clearInterval(this.#timer);
    this.#link?.[Symbol.dispose]();
  }
}
