/** The sysctls of the model's hosts. */
import { CwndError } from '../../../loader/base/index.js';
import { tcpSysctls } from '../../network/sysctls.js';
import type { Scenario } from '../../scenario/scenario.js';

const PREFIX = 'net.ipv4.tcp_';
const MOST = 2 ** 31 - 1;

/** Those that it follows, with the defaults of Linux 6.12. Each is a member of struct netns_ipv4. */
const FOLLOWED: Record<string, string> = {
  ...{ comp_sack_nr: '44', early_retrans: '3', ecn: '2', frto: '2', min_tso_segs: '2' },
  ...{ moderate_rcvbuf: '1', notsent_lowat: String(MOST), pacing_ca_ratio: '120' },
  ...{ pacing_ss_ratio: '200', reordering: '3', rmem: '4096 131072 6291456', sack: '1' },
  ...{ slow_start_after_idle: '1', timestamps: '1', window_scaling: '1' },
  wmem: '4096 16384 4194304',
};
/** Those of which it has only this value. */
const FIXED: Record<string, string> = { no_metrics_save: '1', recovery: '1', dsack: '1' };

function numbersOf(name: string, value: string): number[] {
  const numbers = value.trim().split(/\s+/).map(Number);
  const count = FOLLOWED[name]?.split(' ').length;
  const least = /^(.mem|notsent_lowat|reordering|min_tso_segs)$/.test(name) ? 1 : 0;
  if (numbers.length === count && numbers.every((each) => Number.isInteger(each) && each >= least))
    return numbers.map((each) => Math.min(each, MOST));
  throw new CwndError('invalid', `cannot set ${PREFIX}${name} to ${value}`, {
    cure: `Give ${count === 1 ? 'a whole number' : 'three whole numbers'}, from ${least} up.`,
  });
}

/** By their full names. Throws if the scenario sets one that the model does not follow. */
export function modelSysctls(scenario: Scenario): Record<string, string> {
  const all = { ...FOLLOWED, ...FIXED };
  for (const [key, value] of Object.entries(tcpSysctls(scenario))) {
    const name = key.slice(PREFIX.length);
    if (Object.hasOwn(FOLLOWED, name)) all[name] = numbersOf(name, value).join(' ');
    else if (FIXED[name] !== value)
      throw new CwndError('unsupported', `the model cannot set ${key} to ${value}`, {
        cure: 'Run it on a real kernel, with --engine virtual.',
      });
  }
  return Object.fromEntries(Object.entries(all).map(([name, value]) => [PREFIX + name, value]));
}

/** For struct host_settings. */
export function sysctlMembers(sysctls: Record<string, string>): Record<string, Uint8Array> {
  return Object.fromEntries(
    Object.keys(FOLLOWED).map((name) => [
      `net.ipv4.sysctl_tcp_${name}`,
      new Uint8Array(Uint32Array.from(numbersOf(name, sysctls[PREFIX + name] ?? '')).buffer),
    ]),
  );
}
