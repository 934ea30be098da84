// Needs: lab systemd
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DebianArchive, debianMirrors } from '#dist/lab/engines/virtual/debian-archive.js';
import { packagePath } from '#dist/loader/base/paths.js';
import { run, scratch } from '../support/cli.js';
import { quiet } from '../support/lab.js';

const UNIT = packagePath('systemd/cwnd.service');

test('systemd accepts the unit', () => {
  expect(run('sh', '-c', 'systemd-analyze verify "$0" 2>&1', UNIT)).not.toContain('cwnd');
  expect(readFileSync(UNIT, 'utf8')).toContain('cwnd apply /etc/cwnd.toml');
});

test("a boot with Debian 13's cloud-init has no ordering cycle", async () => {
  const file = scratch();
  const archive = new DebianArchive({
    ...{ ...quiet, mirrors: debianMirrors(), directory: file('archive') },
    ...{ suites: ['trixie'], architecture: 'amd64' },
  });
  await archive.update();
  const root = await archive.unpack(['cloud-init']);
  cpSync(`${root}/usr/lib/systemd/system`, file('units'), { recursive: true });

  // As they are enabled on a cloud image.
  const stages = readdirSync(file('units')).filter((name) => /^cloud-.*\.service$/.test(name));
  expect(stages).toContain('cloud-init-network.service');
  mkdirSync(file('units/multi-user.target.wants'));
  const network = ['systemd-networkd.service', 'systemd-networkd-wait-online.service'];
  for (const name of [...stages, ...network, 'cwnd.service']) {
    symlinkSync(`../${name}`, file(`units/multi-user.target.wants/${name}`));
  }
  const boot = (unit) => {
    file('units/cwnd.service', unit);
    return spawnSync('systemd-analyze', ['verify', '--man=no', 'multi-user.target'], {
      env: { ...process.env, SYSTEMD_UNIT_PATH: `${file('units')}:` },
      encoding: 'utf8',
    }).stderr;
  };
  const unit = readFileSync(UNIT, 'utf8');
  expect(boot(unit)).not.toMatch(/cycle/i);
  expect(boot(unit.replace('DefaultDependencies=no', ''))).toMatch(/ordering cycle/);
});
