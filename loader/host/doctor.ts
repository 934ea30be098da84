/** What this host supports, found by trying. Nothing is registered or changed. */
import { release } from 'node:os';

import { algorithmNames } from '../algorithm/catalogue.js';
import { prepare } from '../algorithm/prepare.js';
import { CwndError, reasonOf } from '../base/errors.js';
import { formatBytes, formatRate } from '../input/units.js';
import { libbpfVersion } from '../native/libbpf.js';
import { Loaded } from '../registry/loaded.js';
import { Changer } from '../steer/changer.js';
import { kernelBtf, kernelTableLayout } from '../system/kernel.js';
import { Netns } from '../system/netns.js';
import { requireCapability } from '../system/privilege.js';
import { encodeFilter } from '../watch/filter.js';
import { flows } from '../watch/flows.js';
import { Trace } from '../watch/trace.js';

export interface Check {
  name: string;
  /** "error": the probe itself failed. "skipped": it needs something that is missing. */
  status: 'ok' | 'missing' | 'error' | 'skipped';
  /** False for what only some commands need. */
  required: boolean;
  detail: string;
  cure?: string;
}

/** `probe` returns what it found, or throws. It is not run unless all of `needs` are ok. */
export function check(
  name: string,
  probe: () => string,
  { needs = [], required = true }: { needs?: readonly Check[]; required?: boolean } = {},
): Check {
  const unmet = needs.find((each) => each.status !== 'ok');
  if (unmet) return { name, status: 'skipped', required, detail: `needs ${unmet.name}` };
  try {
    return { name, status: 'ok', required, detail: probe() };
  } catch (error) {
    if (!(error instanceof CwndError)) {
      return { name, status: 'error', required, detail: reasonOf(error) };
    }
    const { message, cure } = error;
    return { name, status: 'missing', required, detail: message, ...(cure && { cure }) };
  }
}

function probeAlgorithms(): string {
  const names = algorithmNames();
  for (const name of names) new Loaded(prepare(name, {}))[Symbol.dispose]();
  return `the verifier accepts ${names.join(', ')}`;
}

function probeSwitch(): string {
  new Changer('switch_flows', encodeFilter({}))[Symbol.dispose]();
  return 'the iterator that moves connections loads';
}

/** The kernel's bookkeeping, and room to recover from a loss, take about half of a buffer. */
function probeBuffers(): string {
  using netns = Netns.open();
  const describe = (verb: string, name: string): string => {
    const bytes = Number(netns.sysctl(`ipv4/${name}`).split(/\s+/)[2]);
    const at = (ms: number): string =>
      `${formatRate(Number(((4e3 * bytes) / ms).toPrecision(2)))} at ${ms} ms`;
    return `${verb} ${at(100)}, ${at(200)} (${name} ${formatBytes(bytes)})`;
  };
  return `a flow can ${describe('send about', 'tcp_wmem')}; ${describe('receive', 'tcp_rmem')}`;
}

export function doctor(): Check[] {
  const privilege = check('privilege', () => {
    requireCapability('CAP_SYS_ADMIN', 'load BPF programs');
    requireCapability('CAP_NET_ADMIN', 'configure networks');
    return 'CAP_SYS_ADMIN and CAP_NET_ADMIN';
  });
  const libbpf = check('libbpf', () => `version ${libbpfVersion()}`);
  const btf = check('kernel BTF', () => {
    kernelBtf();
    return `Linux ${release()}`;
  });
  const structOps = check('struct_ops', () => kernelTableLayout().struct.name, { needs: [btf] });
  const needs = [privilege, libbpf, btf, structOps];
  const probeTrace = (): string => {
    new Trace({ bufferBytes: 1 << 16 })[Symbol.dispose]();
    return 'TCP tracepoints and ring buffers work';
  };
  return [
    ...needs,
    check('algorithms', probeAlgorithms, { needs }),
    check('flows', () => `the iterator sees ${flows().length} connections`, { needs }),
    check('trace', probeTrace, { needs }),
    check('switch, detach', probeSwitch, { needs }),
    check('socket buffers', probeBuffers, { required: false }),
  ];
}
