/**
 * The relay: a process that carries packets between pairs of TUN devices, on time. It does the
 * work that the kernel has no qdisc for. Commands come as JSON lines on stdin, reports go to
 * stdout, and it ends with its input. Stage n reads descriptor 3 + 2n and writes the next one.
 */
import { constants } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { monotonicUs } from '../../loader/base/index.js';
import { quietCall, systemCall } from '../../loader/native/index.js';
import type { RelayCommand, RelayReport } from './relay.js';
import { DelayStage, TraceStage, type Stage } from './stages.js';

const POLLIN = 1;
const F_SETFL = 4;
const PR_SET_TIMERSLACK = 29;
const REPORT_US = 100_000;
/** Later than this, a packet counts as late. */
const LATE_US = 2000;

const ppoll = quietCall('int ppoll(void *, unsigned long, void *, void *)');
const read = quietCall('long read(int, void *, size_t)');
const write = quietCall('long write(int, void *, size_t)');
const fcntl = systemCall('int fcntl(int, int, int)');
const prctl = quietCall('int prctl(int, unsigned long)');

const stages: Stage[] = [];
const scratch = Buffer.alloc(1 << 16);
const decoder = new StringDecoder();
const report: RelayReport = { packets: 0, late: 0, samples: [] };
let polled = Buffer.alloc(8);
let input = '';

function sendReport(): void {
  let line = Buffer.from(`${JSON.stringify(report)}\n`);
  report.samples = [];
  while (line.length > 0) {
    const written = write(1, line, line.length);
    if (written < 0) process.exit();
    line = line.subarray(written);
  }
}

function obey(command: RelayCommand): void {
  if ('stages' in command) {
    for (const config of command.stages) {
      stages.push(
        'traceMs' in config
          ? new TraceStage(config, (sample) => report.samples.push([config.link, sample]))
          : new DelayStage(config),
      );
    }
    polled = Buffer.alloc(8 * (stages.length + 1));
    stages.forEach((_, n) => polled.writeInt32LE(3 + 2 * n, 8 * (n + 1)));
    // Here and not where they were opened: some builds of Node clear the flag as they spawn.
    for (let fd = 3; fd < 3 + 2 * stages.length; fd++) fcntl(fd, F_SETFL, constants.O_NONBLOCK);
    sendReport();
  } else if ('startUs' in command) {
    for (const stage of stages) if (stage instanceof TraceStage) stage.startUs = command.startUs;
  } else {
    const stage = stages[command.stage];
    if (stage instanceof DelayStage) stage.config.delayUs = command.delayUs;
  }
}

function readCommands(): void {
  const length = read(0, scratch, scratch.length);
  if (length <= 0) process.exit();
  const lines = (input + decoder.write(scratch.subarray(0, length))).split('\n');
  input = lines.pop() ?? '';
  for (const line of lines) obey(JSON.parse(line) as RelayCommand);
}

const timeout = Buffer.alloc(16);

function waitUntil(timeUs: number): void {
  for (let at = 0; at < polled.length; at += 8) polled.writeUInt32LE(POLLIN, at + 4);
  timeout.writeUInt32LE(Math.ceil(Math.max(0, timeUs - monotonicUs()) * 1e3), 8);
  ppoll(polled, polled.length / 8, timeout, null);
}

const isReadable = (slot: number): boolean => polled.readUInt16LE(8 * slot + 6) !== 0;

function carry(stage: Stage, n: number): void {
  for (let length; isReadable(n + 1) && (length = read(3 + 2 * n, scratch, scratch.length)) > 0;) {
    stage.accept(Buffer.from(scratch.subarray(0, length)), monotonicUs());
  }
  stage.release(monotonicUs(), (packet, lateUs) => {
    write(4 + 2 * n, packet, packet.length);
    report.packets++;
    if (lateUs > LATE_US) report.late++;
  });
}

prctl(PR_SET_TIMERSLACK, 1000);
for (let reportUs = monotonicUs() + REPORT_US; ;) {
  waitUntil(Math.min(reportUs, ...stages.map((stage) => stage.dueUs())));
  stages.forEach(carry);
  if (isReadable(0)) readCommands();
  if (monotonicUs() >= reportUs) {
    if (stages.length > 0) sendReport();
    reportUs = monotonicUs() + REPORT_US;
  }
}
