// What the commands say of an algorithm's parameters and of its needs.
import { release } from 'node:os';
import { expect, test } from 'vitest';
import { packagePath } from '#dist/loader/base/paths.js';
import { cwnd, expectRefusal, scratch, withMounts } from '../support/cli.js';
import { isolated } from '../support/host.js';

isolated();

const stderrOf = async (...args) => (await cwnd(args)).stderr;

test('set, attach and apply warn of a parameter that nothing reads', async () => {
  const warning = (name) =>
    `warning: ${name}: blast_high has no effect with blast_rules=response and blast_start=at_once\n`;
  expect(await stderrOf('attach', 'blast', '--set', 'blast_high=0.5')).toBe(warning('bpf_blast'));
  expect(await stderrOf('set', 'blast', 'blast_high=0.6')).toBe(warning('bpf_blast'));
  expect(await stderrOf('set', 'blast', 'blast_max_loss=10%')).toBe('');
  const config = '[[algorithm]]\nname = "blast"\nas = "wan"\nparams = { blast_high = 0.5 }\n';
  expect(await stderrOf('apply', scratch()('c.toml', config), '--dry-run')).toBe(warning('wan'));
});

test('list does not say that an algorithm is attached', async () => {
  expect((await cwnd(['list', 'bbr3'])).stdout).toMatch(
    /^bbr3: .*\nIf you attach it, .* bpf_bbr3\./,
  );
});

test("an object that reads the kernel's config is told where that can be", async () => {
  // A mount cannot hide one file, so /proc is put together again without config.gz.
  const hide = `mount -t tmpfs none /boot && mkdir /boot/proc && mount --rbind /proc /boot/proc &&
    mount -t tmpfs none /proc && for each in self thread-self sys; do ln -s /boot/proc/$each /proc; done`;
  const result = await cwnd(['attach', packagePath('test/lab/kconfig.bpf.c')], {
    before: withMounts(hide),
  });
  expectRefusal(
    result,
    1,
    `/boot/config-${release()}, or run modprobe configs for /proc/config.gz`,
  );
});
