/** Turns libbpf's log of a failed load into a short message. */
import { CwndError, errnoOf, reasonOf } from './errors.js';

const VERIFIER_LOG = /prog '([^']*)': -- BEGIN PROG LOAD LOG --\n([\s\S]*?)-- END PROG LOAD LOG --/;
/** Statistics, instructions and register dumps, which surround the line that matters. */
const NOISE = /^(processed \d+|verification time|stack depth|\d+: |from \d+|; |mark_precise|\s*$)/;

function summarizeVerifier(program: string, log: string): string {
  const lines = log.split('\n');
  const reason = lines.findLast((line) => !NOISE.test(line)) ?? 'no reason given';
  const source = lines.findLast((line) => line.startsWith('; '))?.slice(2);
  return `${program}: ${reason.trim()}${source ? `, at: ${source.trim()}` : ''}`;
}

export function explainLoadFailure(label: string, error: unknown, log: string): Error {
  const details = { log, cause: error, cure: 'Run again with --verbose for the full log.' };
  if (errnoOf(error) === 'EAGAIN') {
    return new CwndError('failed', `signals kept interrupting the verifier on ${label}`, {
      ...details,
      cure: 'Try again, with no sampling profiler running in this process.',
    });
  }
  const [, program, verifierLog] = VERIFIER_LOG.exec(log) ?? [];
  if (program && verifierLog?.split('\n').some((line) => !NOISE.test(line))) {
    const summary = summarizeVerifier(program, verifierLog);
    return new CwndError('verifier', `the verifier refused ${label}, in ${summary}`, details);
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
