/** What `lab check` tries, and the form of its answers. */

/** In the order in which they run. */
export const CHECKS = ['load', 'loss', 'timeout', 'idle', 'switch', 'detach', 'warnings'] as const;
export type CheckName = (typeof CHECKS)[number];
export const CHECK_FORMAT = 1;

export interface CheckResult {
  name: CheckName;
  /** "skipped": it does not apply, or an earlier failure left nothing to try it on. */
  status: 'pass' | 'fail' | 'skipped';
  detail: string;
  /** After a failure, the verifier's log or the guest's console. */
  log?: string | undefined;
}

export interface KernelChecks {
  /** Its release. */
  kernel: string;
  checks: CheckResult[];
}

export interface CheckReport {
  format: typeof CHECK_FORMAT;
  /** No check failed. */
  ok: boolean;
  /** Of parameters that were given and that nothing reads. */
  warnings?: string[];
  algorithms: { cc: string; kernels: KernelChecks[] }[];
}

/** The results of the checks from number `index` on, once that one has failed and ended the run. */
export function failedAt(
  index: number,
  error: Error & { log?: string | undefined },
): CheckResult[] {
  return CHECKS.slice(index).map((name, i) =>
    i === 0
      ? { name, status: 'fail', detail: error.message, log: error.log }
      : { name, status: 'skipped', detail: `${CHECKS[index] ?? ''} failed` },
  );
}
