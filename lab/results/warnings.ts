/** Signs that a run measured its machine rather than its scenario. */
import { readFileSync } from 'node:fs';
import { monotonicUs, unless } from '../../loader/base/index.js';
import { LIMITS } from '../scenario/limits.js';
import type { Scenario } from '../scenario/scenario.js';

const MOST_LATE = 0.05;
const LEAST_IDLE = 0.1;

export interface ProcessorTimes {
  upSeconds: number;
  idleSeconds: number;
}

export function processorTimes(): ProcessorTimes {
  const [up = 0, idle = 0] = readFileSync('/proc/uptime', 'latin1').split(' ').map(Number);
  return { upSeconds: up, idleSeconds: idle };
}

/** How long this thread has run, or been ready to. Where the kernel does not count that, 0. */
function demandUs(): number {
  const counts = unless(['ENOENT'], () => readFileSync('/proc/thread-self/schedstat', 'latin1'));
  const [runNs = 0, waitNs = 0] = counts?.split(' ').map(Number) ?? [];
  return (runNs + waitNs) / 1e3;
}

/** Returns what gives the share of the time since now for which this thread has wanted a core. */
export function watchDemand(): () => number {
  const [startUs, beforeUs] = [monotonicUs(), demandUs()];
  // Less than a second says nothing.
  return () => (demandUs() - beforeUs) / Math.max(monotonicUs() - startUs, 1e6);
}

const percent = (share: number): string => `${Math.round(100 * share)}%`;

/** What would do most to lighten the host's work. */
function lighterSetting({ offloads, ack_every_packet: everyPacket }: Scenario): string {
  if (everyPacket) return 'leave out ack_every_packet, or lower the rate';
  if (!offloads) return 'set offloads = true, or lower the rate';
  return 'raise the mtu, lower the rate, or give it cores that nothing else uses';
}

interface Missed {
  refusedRequests: number;
  droppedRecords: number;
}

/** Of what any engine can have no room for. */
export function lossWarnings(seen: Missed): string[] {
  const warnings: string[] = [];
  if (seen.refusedRequests > 0) {
    warnings.push(
      `${seen.refusedRequests} requests were never made, and count as unfinished: the flows share ${LIMITS.connections} connections, which were all busy`,
    );
  }
  if (seen.droppedRecords > 0) warnings.push(`${seen.droppedRecords} trace records were dropped`);
  return warnings;
}

export function loadWarnings(
  scenario: Scenario,
  seen: Missed & {
    lateShare: number;
    /** In real time: the share of the run for which the traffic generator wanted a core. */
    senderBusy: number;
    processorBefore: ProcessorTimes | undefined;
  },
): string[] {
  const warnings: string[] = [];
  if (seen.lateShare > MOST_LATE) {
    warnings.push(
      `the host could not keep up: ${percent(seen.lateShare)} of packets left over 2 ms late; ${lighterSetting(scenario)}`,
    );
  } else if (seen.senderBusy > 1 - LEAST_IDLE) {
    warnings.push(
      `the host could not keep up: the process that sends the traffic was ${percent(Math.min(seen.senderBusy, 1))} busy; ${lighterSetting(scenario)}`,
    );
  }
  if (seen.processorBefore) {
    const now = processorTimes();
    const idle =
      (now.idleSeconds - seen.processorBefore.idleSeconds) /
      (now.upSeconds - seen.processorBefore.upSeconds);
    if (idle < LEAST_IDLE) {
      warnings.push(
        `the guest could not keep up: its processor was ${percent(1 - idle)} busy; ${scenario.offloads ? '' : 'set offloads = true, '}use a slower link, or use --engine live`,
      );
    }
  }
  return [...warnings, ...lossWarnings(seen)];
}
