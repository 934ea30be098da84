import type { LabResult } from '../../lab/results/result.js';

/** Where a result was taken, for its heading. */
export function describeEngine(of: Pick<LabResult, 'engine' | 'kernel' | 'stand_ins'>): string {
  if (of.engine !== 'model') return `Linux ${of.kernel}, ${of.engine} engine`;
  const names = of.stand_ins ?? [];
  const standIns = names.length > 1 ? 'are stand-ins' : 'is a stand-in';
  const list = names.length > 0 ? ` (${names.join(', ')} ${standIns})` : '';
  return `A model of Linux ${of.kernel}${list}, model engine`;
}
