/** Turns libbpf's log of a failed load into a short message. */
import { release } from 'node:os';
import { CwndError, errnoOf, reasonOf } from '../base/errors.js';

const VERIFIER_LOG = /prog '([^']*)': -- BEGIN PROG LOAD LOG --\n([\s\S]*?)-- END PROG LOAD LOG --/;
/** Statistics, instructions and register dumps, which surround the lines that matter. */
const NOISE =
  /^(processed \d+|verification time|stack depth|\d+: |from \d+|; |mark_precise|last_idx|regs=|parent |(cur|old) state:|func '|\s)|^$/;
/** Linux 7.3 follows its reason with pages of explanation, which end with a suggestion. */
const EXPLANATION = /^Verification failed: [^]*/m;

/** Undefined if the log has no reason. A reason may take two lines. */
function summarizeVerifier(log: string): string | undefined {
  const lines = log.replace(EXPLANATION, '').split('\n');
  const last = lines.findLastIndex((line) => !NOISE.test(line));
  if (last < 0) return undefined;
  const reason = lines.slice(Math.max(last - 1, 0), last + 1).filter((line) => !NOISE.test(line));
  const source = lines.findLast((line) => line.startsWith('; '))?.slice(2);
  return `${reason.map((line) => line.trim()).join('; ')}${source ? `, at: ${source.trim()}` : ''}`;
}

export function explainLoadFailure(label: string, error: unknown, log: string): Error {
  const details = { log, cause: error, cure: 'Run again with --verbose for the full log.' };
  if (errnoOf(error) === 'EAGAIN') {
    return new CwndError('failed', `signals kept interrupting the verifier on ${label}`, {
      ...details,
      cure: 'Try again, with no sampling profiler running in this process.',
    });
  }
  if (log.includes('failed to open system Kconfig')) {
    const message = `cannot load ${label}: it reads the kernel's config, and this host has no readable copy`;
    const cure = `Put the config at /boot/config-${release()}, or run modprobe configs for /proc/config.gz. A container needs the host's /boot mounted.`;
    return new CwndError('unsupported', message, { ...details, cure });
  }
  const [, program, verifierLog = ''] = VERIFIER_LOG.exec(log) ?? [];
  const summary = summarizeVerifier(verifierLog);
  if (program && summary) {
    const message = `the verifier refused ${label}, in ${program}: ${summary}`;
    return new CwndError('verifier', message, details);
  }
  if (errnoOf(error) === 'EPERM') {
    const cure = 'A security policy, such as seccomp or lockdown, may forbid it.';
    return new CwndError('privilege', `the kernel does not permit loading ${label}`, {
      ...details,
      cure,
    });
  }
  const warning = log.split('\n').find((line) => line && !line.includes('elf: skipping'));
  const reason = warning?.replace(/^libbpf: /, '') ?? reasonOf(error);
  return new CwndError('failed', `cannot load ${label}: ${reason}`, details);
}
