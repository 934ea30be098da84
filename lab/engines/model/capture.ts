/** A pcap of the senders' packets, whose bytes are made from the model's headers. */
import { viewOf, type Reader } from '../../../loader/btf/index.js';
import { BoundedFile } from '../../experiment/bounded-file.js';
import type { Keep, KeptSink } from '../../experiment/job.js';
import { fileHeader, PREFIX_BYTES, SNAPLEN, writePrefix } from '../../results/pcap.js';
import { modelLayout, type Core } from './core.js';

const [PACKET_HOST, PACKET_OUTGOING, ARPHRD_NONE] = [0, 4, 0xfffe];
const IP_BYTES = 20;
const TCP_BYTES = 20;
const SYN = 2;
const Option = { padding: 1, mss: 2, scale: 3, sackPermitted: 4, sack: 5, timestamps: 8 };

const word = (value: number): number[] => [24, 16, 8, 0].map((bits) => (value >>> bits) & 255);

/** Reads members of a struct of the model by name. */
function membersOf(core: Core, struct: string): (address: number) => (name: string) => number {
  const readers = new Map<string, Reader>();
  return (address) => (name) => {
    const read = readers.get(name) ?? modelLayout(struct).reader(name);
    readers.set(name, read);
    return read(core.data, address);
  };
}

function optionsOf(
  socket: (name: string) => number,
  header: (name: string) => number,
  edges: number[],
): number[] {
  const { padding } = Option;
  const timestamps = [Option.timestamps, 10, ...word(header('tsval')), ...word(header('tsecr'))];
  const options = socket('rx_opt.tstamp_ok') ? [padding, padding, ...timestamps] : [];
  if (header('flags') & SYN) {
    options.push(Option.mss, 4, ...word(socket('rx_opt.mss_clamp')).slice(2));
    if (socket('rx_opt.sack_ok')) options.push(padding, padding, Option.sackPermitted, 2);
    if (socket('rx_opt.wscale_ok'))
      options.push(padding, Option.scale, 3, socket('rx_opt.rcv_wscale'));
  }
  if (edges.length > 0)
    options.push(padding, padding, Option.sack, 2 + 4 * edges.length, ...edges.flatMap(word));
  return options;
}

export class ModelCapture {
  readonly #file: BoundedFile;

  constructor(core: Core, keep: Keep, sink: KeptSink) {
    const snaplen = keep.snaplen ?? SNAPLEN.least;
    const start = fileHeader(snaplen);
    sink('pcap', start);
    const file = (this.#file = new BoundedFile('pcap', sink, keep.mostBytes - start.length));
    const [socketAt, headerAt] = [membersOf(core, 'tcp_sock'), membersOf(core, 'header')];
    const [commonAt, sacks] = [
      membersOf(core, 'sock_common'),
      modelLayout('header').offset('sacks'),
    ];

    core.listeners.capture = (tp, at, sent, ecn) => {
      const [socket, common, header] = [socketAt(tp), commonAt(tp), headerAt(at)];
      const edges = Array.from({ length: 2 * header('sack_count') }, (_, i) =>
        core.data.getUint32(at + sacks + 4 * i, true),
      );
      const options = optionsOf(socket, header, edges);
      const bytes = IP_BYTES + TCP_BYTES + options.length + header('length');
      const [timeUs, keptBytes] = [Math.floor(core.calls.now_us()), Math.min(bytes, snaplen)];
      const place = file.reserve(PREFIX_BYTES + keptBytes, timeUs);
      if (place === undefined) return;
      const packetType = sent ? PACKET_OUTGOING : PACKET_HOST;
      writePrefix(viewOf(file.batch), place, {
        timeUs,
        bytes,
        keptBytes,
        packetType,
        deviceType: ARPHRD_NONE,
      });

      // The socket has these in the network's order. Checksums stay 0, as with a card that fills them in.
      const ip = file.batch
        .subarray(place + PREFIX_BYTES, place + PREFIX_BYTES + keptBytes)
        .fill(0);
      const [own, other] = sent ? [0, 1] : [1, 0];
      ip.set([0x45, ecn, ...word(bytes).slice(2), 0, 0, 0x40, 0, 64, 6]);
      ip.writeUInt32LE(common('skc_rcv_saddr'), 12 + 4 * own);
      ip.writeUInt32LE(common('skc_daddr'), 12 + 4 * other);
      const tcp = ip.subarray(IP_BYTES);
      const scale = header('flags') & SYN ? 0 : socket('rx_opt.rcv_wscale');
      tcp.writeUInt16BE(common('skc_num'), 2 * own);
      tcp.writeUInt16LE(common('skc_dport'), 2 * other);
      tcp.set([...word(header('seq')), ...word(header('ack'))], 4);
      tcp.set([(TCP_BYTES + options.length) << 2, header('flags')], 12);
      tcp.writeUInt16BE(Math.min(Math.ceil(header('window') / 2 ** scale), 65535), 14);
      tcp.set(options, TCP_BYTES);
    };
  }

  /** Returns its warnings. */
  finish(): string[] {
    this.#file.flush();
    return this.#file.warnings('packets');
  }
}
