/**
 * qvis takes the axes of its congestion graph from packet events, and a trace has only samples. So
 * what a flow sent between two samples stands as one packet, which is acknowledged when bytes_acked
 * passes its end.
 */
import type { SampleRecord } from '../../loader/watch/index.js';

/** qvis passes over a packet of no length. This is a bare TCP header. */
const ACK_BYTES = 20;

const header = (number: number): string =>
  `"header":{"packet_type":"1RTT","packet_number":${number}}`;

export class PacketEvents {
  /** Where each packet that is not yet acknowledged ends, oldest first. */
  readonly #ends: number[] = [];
  #oldest = 0;
  #lost = -1;
  #acks = 0;
  #sent: number | undefined;
  #retransmits: number | undefined;

  /** The name and data, as JSON, of each event that a sample shows. */
  *after(sample: SampleRecord): Generator<[string, string], void> {
    const { bytes_acked, in_flight, sacked, mss, retransmits } = sample;
    const [before, sent] = [this.#sent ?? bytes_acked, bytes_acked + (in_flight + sacked) * mss];
    this.#sent = Math.max(before, sent);
    if (sent > before) {
      const number = this.#oldest + this.#ends.push(sent) - 1;
      yield ['"transport:packet_sent"', `{${header(number)},"raw":{"length":${sent - before}}}`];
    }

    // A segment may have been short of a full one.
    const waiting = sent === bytes_acked ? -1 : this.#ends.findIndex((end) => end > bytes_acked);
    const acked = this.#ends.splice(0, waiting < 0 ? Infinity : waiting).length;
    if (acked > 0) {
      const frame = `{"frame_type":"ack","acked_ranges":[[${this.#oldest},${this.#oldest + acked - 1}]]}`;
      this.#oldest += acked;
      yield [
        '"transport:packet_received"',
        `{${header(this.#acks++)},"raw":{"length":${ACK_BYTES}},"frames":[${frame}]}`,
      ];
    }

    // Of the holes, a sample tells only where the first is.
    const retransmitted = retransmits > (this.#retransmits ?? retransmits);
    this.#retransmits = retransmits;
    if (!retransmitted || this.#ends.length === 0 || this.#lost === this.#oldest) return;
    this.#lost = this.#oldest;
    if (sample.ca_state !== 'open') yield ['"recovery:packet_lost"', `{${header(this.#lost)}}`];
  }
}
