/** Connections that should have changed algorithm, and did not. */
import { CwndError } from '../../loader/base/index.js';
import type { UnmovedFlow } from '../../loader/steer/index.js';
import { asText, describeFlow, plural } from './text.js';

export const KEEP_OLD_CODE = 'All else is done. They keep the old code until they close.';

export function unmovedLines(failed: readonly UnmovedFlow[] = []): string[] {
  return failed.map((flow) =>
    asText(`  not moved: ${flow.id} ${describeFlow(flow)}: ${flow.reason}`),
  );
}

export function failIfUnmoved(failed: readonly UnmovedFlow[], cure?: string): void {
  if (!failed[0]) return;
  const message = `${plural(failed.length, 'connection')} did not move: ${failed[0].reason}`;
  throw new CwndError('failed', message, { cure });
}
