/** The sysctls of the lab's own namespaces. */
import { CwndError, errnoOf, reasonOf, unless } from '../../loader/base/index.js';
import type { Netns } from '../../loader/system/index.js';
import { marks, rangeOf } from '../scenario/link.js';
import { baseRttAt, linksOf, type Scenario } from '../scenario/scenario.js';

/** Left as the kernel has them unless a scenario sets them, but they shape results. */
const ALSO_RECORDED = [
  'rmem',
  'wmem',
  'sack',
  'timestamps',
  'recovery',
  'early_retrans',
  'frto',
].map((name) => `net.ipv4.tcp_${name}`);

const SCOPES = ['all', 'default'];

const pathOf = (name: string): string => name.replace(/^net\./, '').replaceAll('.', '/');

function ampleBuffers(scenario: Scenario): Record<string, string> {
  const { links, flows } = scenario;
  const rises = new Map(links.map((link) => [link, rangeOf(link, 'rtt_us')[1] - link.rtt_us]));
  const rttUs = Math.max(
    ...flows.map((flow) =>
      linksOf(scenario, flow).reduce(
        (sum, link) => sum + (rises.get(link) ?? 0),
        baseRttAt(scenario, flow, -1),
      ),
    ),
  );
  const bytesPerUs = Math.max(...links.map((link) => rangeOf(link, 'rate_bps')[1])) / 8e6;
  const pipe = bytesPerUs * rttUs + links.reduce((sum, link) => sum + link.buffer_bytes, 0);
  // No socket buffer may limit a flow: not with a few windows behind a hole, nor with the kernel
  // charging each packet half as much again as it holds.
  const buffer = Math.round(Math.min(Math.max(16 * pipe, 8 << 20), 1 << 30));
  return {
    'net.ipv4.tcp_rmem': `4096 ${buffer} ${buffer}`,
    'net.ipv4.tcp_wmem': `4096 ${buffer} ${buffer}`,
    // Enough unsent data to ride out a pause of the traffic generator, without filling all that.
    'net.ipv4.tcp_notsent_lowat': String(Math.round(Math.max(bytesPerUs * 400_000, 1 << 19))),
  };
}

export function tcpSysctls(scenario: Scenario): Record<string, string> {
  return {
    ...(scenario.socket_buffers !== 'stock' && ampleBuffers(scenario)),
    'net.ipv4.tcp_no_metrics_save': '1',
    'net.ipv4.tcp_ecn': scenario.links.some(marks) ? '1' : '0',
    'net.ipv4.tcp_slow_start_after_idle': '1',
    // Or ACKs that tell of a hole would still be held back and merged.
    ...(scenario.ack_every_packet && { 'net.ipv4.tcp_comp_sack_nr': '0' }),
    ...scenario.sysctls,
  };
}

export function configureNamespace(netns: Netns, sysctls: Readonly<Record<string, string>>): void {
  try {
    for (const scope of SCOPES) netns.setSysctl(`ipv4/conf/${scope}/rp_filter`, '0');
  } catch (error) {
    throw new CwndError('privilege', `cannot configure a new namespace: ${reasonOf(error)}`, {
      cure: 'In a container, /proc/sys must be writable.',
    });
  }
  for (const scope of SCOPES) {
    // IPv6 would put packets of its own on the links.
    unless(['ENOENT'], () => netns.setSysctl(`ipv6/conf/${scope}/disable_ipv6`, '1'));
  }
  for (const [name, value] of Object.entries(sysctls)) {
    try {
      netns.setSysctl(pathOf(name), value);
    } catch (error) {
      if (!errnoOf(error)) throw error;
      throw new CwndError('invalid', `cannot set ${name} to ${value}: ${reasonOf(error)}`, {
        cure: 'The kernel must have this sysctl for each namespace, and accept the value.',
      });
    }
  }
}

/** Those that a result records. */
export function recordedSysctls(
  scenario: Scenario,
  read: (name: string) => string,
): Record<string, string> {
  const names = [...new Set([...Object.keys(tcpSysctls(scenario)), ...ALSO_RECORDED])].sort();
  return Object.fromEntries(names.map((name) => [name, read(name)]));
}

export function readSysctls(netns: Netns, scenario: Scenario): Record<string, string> {
  return recordedSysctls(scenario, (name) => netns.sysctl(pathOf(name)).replaceAll('\t', ' '));
}
