/**
 * The relay: a process that carries packets between pairs of TUN devices, on time. It does the
 * work that the kernel has no qdisc for. Commands come as JSON lines on stdin, reports go to
 * stdout, and it ends with its input. The devices come over descriptor 3.
 */
import { closeSync, constants } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { monotonicUs } from '../../loader/base/index.js';
import { fcntl, quietCall } from '../../loader/native/index.js';
import { DelayStage } from './delay-stage.js';
import { receiveDescriptors } from './pass-descriptors.js';
import { QueueStage } from './queue-stage.js';
import type { LineConfig, RelayCommand, RelayReport } from './relay.js';
import type { Send } from './stage.js';

const DEVICE_SOCKET = 3;
const POLLIN = 1;
const F_SETFL = 4;
const PR_SET_TIMERSLACK = 29;
const REPORT_US = 100_000;
/** Later than this, a packet counts as late. */
const LATE_US = 2000;

const ppoll = quietCall('int ppoll(void *, unsigned long, void *, void *)');
const read = quietCall('long read(int, void *, size_t)');
const write = quietCall('long write(int, void *, size_t)');
const prctl = quietCall('int prctl(int, unsigned long)');

const scratch = Buffer.alloc(1 << 16);
const decoder = new StringDecoder();
const report: RelayReport = { packets: 0, late: 0, samples: [] };
let devices: number[] = [];
/** The lines that have yet to be started, and those that carry packets. */
let prepared: Line[] = [];
let lines: Line[] = [];
let polled = Buffer.alloc(8);
let input = '';
let startUs = 0;
let reportUs = 0;

const now = (): number => monotonicUs() - startUs;

/** A queue, a delay, or one and then the other. */
class Line {
  readonly queue: QueueStage | undefined;
  readonly #delay: DelayStage | undefined;
  readonly #leave: Send;
  readonly #leaveQueue: Send;
  #nowUs = 0;

  constructor(
    readonly fd: number,
    out: number,
    { queue, delay }: LineConfig,
    seed: number,
  ) {
    for (const each of [fd, out]) fcntl(each, F_SETFL, constants.O_NONBLOCK);
    this.queue =
      queue && new QueueStage(queue, seed, (sample) => report.samples.push([queue.index, sample]));
    const stage = (this.#delay = delay && new DelayStage(delay, seed));
    this.#leave = (packet, dueUs) => {
      write(out, packet, packet.length);
      report.packets++;
      if (this.#nowUs - dueUs > LATE_US) report.late++;
    };
    this.#leaveQueue = stage ? (packet, dueUs) => stage.accept(packet, dueUs) : this.#leave;
  }

  dueUs(): number {
    return Math.min(this.queue?.dueUs() ?? Infinity, this.#delay?.dueUs() ?? Infinity);
  }

  /** What was due leaves first, so that a late turn does not find the queue fuller than it is. */
  carry(readable: boolean, nowUs: number): void {
    this.#nowUs = nowUs;
    this.queue?.release(nowUs, this.#leaveQueue);
    for (let length; readable && (length = read(this.fd, scratch, scratch.length)) > 0;) {
      const packet = Buffer.allocUnsafe(length);
      scratch.copy(packet, 0, 0, length);
      (this.queue ?? this.#delay)?.accept(packet, nowUs);
    }
    this.#delay?.release(nowUs, this.#leave);
  }
}

function sendReport(asked: boolean): void {
  for (const { queue } of lines) queue?.sample(now());
  let text = Buffer.from(`${JSON.stringify({ ...report, asked })}\n`);
  report.samples = [];
  while (text.length > 0) {
    const written = write(1, text, text.length);
    if (written < 0) process.exit();
    text = text.subarray(written);
  }
}

function watch(watched: Line[]): void {
  lines = watched;
  polled = Buffer.alloc(8 * (lines.length + 1));
  lines.forEach(({ fd }, n) => polled.writeInt32LE(fd, 8 * (n + 1)));
  for (let at = 0; at < polled.length; at += 8) polled.writeUInt16LE(POLLIN, at + 4);
}

function obey(command: RelayCommand): void {
  if ('startUs' in command) {
    [startUs, reportUs] = [command.startUs, REPORT_US];
    watch(prepared);
    return;
  }
  if ('lines' in command) {
    watch([]);
    for (const fd of devices) closeSync(fd);
    const count = 2 * command.lines.length;
    devices = count > 0 ? receiveDescriptors(DEVICE_SOCKET, count) : [];
    prepared = command.lines.map(
      (config, n) => new Line(devices[2 * n] ?? -1, devices[2 * n + 1] ?? -1, config, command.seed),
    );
    Object.assign(report, { packets: 0, late: 0, samples: [] });
  }
  sendReport(true);
}

function readCommands(): void {
  const length = read(0, scratch, scratch.length);
  if (length <= 0) process.exit();
  const texts = (input + decoder.write(scratch.subarray(0, length))).split('\n');
  input = texts.pop() ?? '';
  for (const text of texts) obey(JSON.parse(text) as RelayCommand);
}

const timeout = Buffer.alloc(16);
const isReadable = (slot: number): boolean => polled[8 * slot + 6] !== 0;

function turn(): void {
  let untilUs = reportUs;
  for (const line of lines) untilUs = Math.min(untilUs, line.dueUs());
  timeout.writeUInt32LE(Math.ceil(Math.min(Math.max(0, untilUs - now()), REPORT_US) * 1e3), 8);
  ppoll(polled, polled.length / 8, lines.length > 0 ? timeout : null, null);
  const nowUs = now();
  for (let n = 0; n < lines.length; n++) lines[n]?.carry(isReadable(n + 1), nowUs);
  if (lines.length > 0 && nowUs >= reportUs) {
    sendReport(false);
    reportUs = now() + REPORT_US;
  }
  if (isReadable(0)) readCommands();
}

prctl(PR_SET_TIMERSLACK, 1000);
watch([]);
for (;;) turn();
