/** The live engine: a scenario in namespaces of this host, in real time. */
import { release } from 'node:os';
import { CwndError, errnoOf, usageError } from '../../loader/base/index.js';
import { Netns, requireBpf, requireCapability } from '../../loader/system/index.js';
import { runExperiment } from '../experiment/experiment.js';
import type { Keep } from '../experiment/job.js';
import { openPacketSocket } from '../experiment/packet-ring.js';
import { hasQdisc } from '../network/iproute.js';
import { qdiscsOf } from '../network/wiring.js';
import type { Scenario } from '../scenario/scenario.js';
import { openSocket, selectAlgorithm } from '../traffic/sockets.js';
import type { Engine } from './engine.js';

function requirePacketSockets(): void {
  using netns = Netns.create('a trial namespace');
  try {
    openPacketSocket(netns)[Symbol.dispose]();
  } catch (error) {
    if (errnoOf(error) === 'EPERM')
      throw new CwndError('privilege', 'no privilege to capture packets', {
        cure: 'Run it with CAP_NET_RAW, or use --engine virtual.',
      });
    if (errnoOf(error) !== 'EAFNOSUPPORT') throw error;
    throw new CwndError('unsupported', 'this kernel has no packet sockets to capture with', {
      cure: 'Load them (modprobe af_packet), or use --engine virtual.',
    });
  }
}

export function liveEngine(): Engine {
  const found = new Set<string>();
  const check = (scenario: Scenario, keep?: Keep): void => {
    if (keep?.kinds.includes('printk'))
      throw usageError(
        "the live engine cannot keep bpf_printk's lines, which would go through the host's trace buffer",
        'Use --engine virtual, or --engine model.',
      );
    requireBpf('run an experiment on this host');
    requireCapability('CAP_NET_ADMIN', 'make network namespaces');
    if (keep?.kinds.includes('pcap') && !found.has('af_packet')) {
      requirePacketSockets();
      found.add('af_packet');
    }
    const kinds = qdiscsOf(scenario).filter((kind) => !found.has(`sch_${kind}`));
    const names = scenario.flows
      .flatMap(({ algorithm }) => (algorithm && 'kernel' in algorithm ? algorithm.kernel : []))
      .filter((name) => !found.has(`tcp_${name}`));
    if (kinds.length + names.length === 0) return;

    using netns = Netns.create('a trial namespace');
    const missing = kinds.filter((kind) => !hasQdisc(netns, kind));
    if (missing.length > 0) {
      throw new CwndError('unsupported', `this kernel has no ${missing.join(' or ')} qdisc`, {
        cure: `Load it (modprobe sch_${missing[0] ?? ''}), or use the lab's virtual engine.`,
      });
    }
    using socket = openSocket(netns, 'tcp');
    for (const name of names) selectAlgorithm(socket.fd, name);
    for (const kind of kinds) found.add(`sch_${kind}`);
    for (const name of names) found.add(`tcp_${name}`);
  };
  return {
    name: 'live',
    kernel: release(),
    // Runs side by side would disturb each other's timing.
    parallelism: 1,
    check,
    recall: () => undefined,
    prepare: () => Promise.resolve(),
    async run(job, control) {
      const outcome = await runExperiment(job, control);
      control.signal.throwIfAborted();
      return outcome;
    },
  };
}
