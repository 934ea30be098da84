/** Loads bpf/lab/link.bpf.c, which loses packets and meters queues. */
import { Cleanup } from '../../loader/base/index.js';
import { Image, Layout, viewOf } from '../../loader/btf/index.js';
import {
  BpfObject,
  RingBuffer,
  u32,
  type BpfMap,
  type BpfProgram,
} from '../../loader/native/index.js';
import type { Netns } from '../../loader/system/index.js';
import { seededRandom } from '../base/random.js';
import type { Link } from '../scenario/scenario.js';
import { emptySample, LINK_SAMPLE_FIELDS, type LinkSample } from './link-sample.js';

/** Link number n leaves by the device with this index plus n. */
export const FIRST_IFINDEX = 1000;

/** The chance of a loss after a delivery and after a loss, for a mean of `loss`. */
function gilbert(link: Link, loss: number): [number, number] {
  if (link.loss_model !== 'bursty' || loss === 0 || loss === 1) return [loss, loss];
  return [loss / (link.loss_burst * (1 - loss)), 1 - 1 / link.loss_burst];
}

export class LinkPrograms implements Disposable {
  readonly #model: Layout;
  readonly #sample: Layout;
  readonly #models: BpfMap;
  readonly #links: BpfMap;
  readonly #lose: BpfProgram;
  readonly #ring: RingBuffer;
  readonly #cleanup: Cleanup;

  constructor(readonly seed: number) {
    using cleanup = new Cleanup();
    const image = Image.builtIn('lab/link', "the lab's link programs");
    image.variable('first_ifindex').writeUInt32LE(FIRST_IFINDEX);
    const object = cleanup.use(new BpfObject(image.bytes, { label: image.label }));
    this.#model = Layout.named(image.btf, 'loss_model');
    this.#sample = Layout.named(image.btf, 'link_sample');
    this.#models = object.map('models');
    this.#links = object.map('links');
    this.#lose = object.program('lose');
    this.#ring = cleanup.use(new RingBuffer(object.map('samples')));
    cleanup.use(object.program('meter').attachTracepoint());
    this.#cleanup = cleanup.move();
  }

  /** `router` is the namespace that link number `index` leaves. */
  attach(index: number, router: Netns): void {
    router.run(() => this.#lose.attachEgress(FIRST_IFINDEX + index));
  }

  setLoss(index: number, router: Netns, link: Link, loss: number): void {
    const [afterDelivery, afterLoss] = gilbert(link, loss);
    const model = this.#model.build({
      seed: Math.floor(seededRandom(this.seed, `loss ${index}`)() * 2 ** 53),
      after_delivery: Math.round(afterDelivery * 2 ** 32),
      after_loss: Math.round(afterLoss * 2 ** 32),
      period:
        link.loss_model === 'periodic' && loss > 0
          ? Math.min(Math.round(1 / loss), 2 ** 32 - 1)
          : 0,
      // A trace's queue is not a qdisc, so there the meter must find nothing.
      netns: link.trace_ms ? 0 : router.inode,
    });
    this.#models.set(model, u32(index));
  }

  #decoder(): (data: DataView, base: number) => LinkSample {
    const readers = LINK_SAMPLE_FIELDS.map((name) => [name, this.#sample.reader(name)] as const);
    return (data, base) => {
      const sample = emptySample();
      for (const [name, read] of readers) sample[name] = read(data, base);
      return sample;
    };
  }

  drain(take: (index: number, sample: LinkSample) => void): void {
    const [decode, ifindex] = [this.#decoder(), this.#sample.reader('ifindex')];
    this.#ring.consume((data, base) =>
      take(ifindex(data, base) - FIRST_IFINDEX, decode(data, base)),
    );
  }

  /** The bytes that loss has taken from a link so far. */
  lostBytes(index: number): number {
    const link = this.#links.get(u32(index));
    return link ? this.#decoder()(viewOf(link), 0).lost_bytes : 0;
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
