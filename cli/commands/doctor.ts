import { labChecks } from '../../lab/engines/doctor.js';
import { CwndError } from '../../loader/base/index.js';
import { doctor, type Check } from '../../loader/host/index.js';
import { Netns } from '../../loader/system/index.js';
import type { CommonOptions } from '../flags/common.js';
import { formatTable } from '../tables/table.js';
import { printResult } from '../terminal/output.js';

function describe(checks: readonly Check[]): string[] {
  const rows = checks.flatMap(({ name, status, required, detail, cure }) => [
    { name, status: status === 'ok' || required ? status : `${status} (optional)`, detail },
    ...(cure ? [{ name: '', status: '', detail: cure }] : []),
  ]);
  return formatTable(
    [
      { title: 'CHECK', cell: (row) => row.name },
      { title: 'STATUS', cell: (row) => row.status },
      { title: 'DETAIL', cell: (row) => row.detail },
    ],
    rows,
  );
}

export function run(options: CommonOptions): void {
  using netns = Netns.open(options.netns);
  const host = netns.run(doctor);
  const checks = [...host, ...labChecks(host)];
  const failed = checks.find(({ status, required }) => required && status !== 'ok');
  printResult(options, { ok: !failed, checks }, () => describe(checks));
  if (failed) throw new CwndError('unsupported', `not ready: ${failed.detail}`, failed);
}
