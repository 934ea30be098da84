/**
 * Which devices and addresses a scenario needs.
 *
 *    senders                                     receivers
 *     path0 ---+                               +--- path0
 *              +--- the relay, with the links ---+
 *     path1 ---+                               +--- path1
 *
 * All senders are in one namespace, and all receivers in another. Each path has a TUN device in
 * both, and the relay knows by the device which links a packet has to cross.
 */
import { onEachPath, type FlowSpec, type Scenario } from './scenario.js';

/** Flows to addresses in here are traced. Background traffic is not. */
export const TRACED_PREFIX = '10.1.0.0/16';

/** What the flows with the same links, direction and RTT share. */
export interface Path {
  index: number;
  /** One of those flows. */
  flow: FlowSpec;
  device: string;
  sender: string;
  receiver: string;
  backgroundReceiver: string;
}

export function receiverOf(path: Path, { type, transfers }: FlowSpec): string {
  return type === 'web' && !transfers ? path.backgroundReceiver : path.receiver;
}

export function pathKey({ first_link, last_link, reverse, rtt_us }: FlowSpec): string {
  return [first_link, last_link, reverse, rtt_us].join();
}

export function pathsOf(scenario: Scenario): Map<string, Path> {
  const paths = new Map<string, Path>();
  for (const flow of scenario.flows.flatMap(onEachPath)) {
    if (paths.has(pathKey(flow))) continue;
    const index = paths.size;
    paths.set(pathKey(flow), {
      index,
      flow,
      device: `path${index}`,
      sender: `10.0.${index}.1`,
      receiver: `10.1.${index}.1`,
      backgroundReceiver: `10.2.${index}.1`,
    });
  }
  return paths;
}
