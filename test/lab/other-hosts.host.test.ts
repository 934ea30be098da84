// Hosts that are not Debian on x86-64. doctor must not pass what the lab will then refuse.
// Needs: lab
import { chmodSync, mkdirSync, symlinkSync } from 'node:fs';
import { release } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { labChecks } from '#dist/lab/engines/doctor.js';
import { externalBuiltins } from '#dist/lab/engines/virtual/guest-files.js';
import { imageIn } from '#dist/lab/engines/virtual/kernel.js';
import { requireProgram } from '#dist/loader/system/subprocess.js';
import { cwnd, expectRefusal, scratch, withMounts } from '../support/cli.js';

const LAB = ['lab', 'run', '--flow', 'reno'];

async function diagnosis(name, options) {
  const { stdout } = await cwnd(['doctor', '--json'], options);
  return JSON.parse(stdout).checks.find((check) => check.name === name);
}

/** Both commands name the same cause and the same cure. */
async function expectBothRefuse(options, pattern) {
  const { status, detail, cure } = await diagnosis('virtual lab', options);
  expect(`${status}: ${detail}\n${cure}`).toMatch(new RegExp(`^missing: .*${pattern.source}`));
  expectRefusal(await cwnd(LAB, options), 1, pattern);
}

/** It has apt but no source of Debian's, an empty cache, and in /boot what `boot` holds. */
function ubuntu() {
  const file = scratch();
  chmodSync(file(), 0o777);
  for (const directory of ['boot', 'empty']) mkdirSync(file(directory));
  const APT_CONFIG = file('apt.conf', 'Dir::Etc::sourcelist "-"; Dir::Etc::sourceparts "-";');
  const mounts = `mount --bind "$0/boot" /boot && for d in /lib/modules/*; do
    [ ! -d "$d" ] || mount --bind "$0/empty" "$d"; done`;
  const env = { APT_CONFIG, CWND_CACHE: file('cache'), CWND_DEBIAN_MIRROR: '' };
  return { file, env, before: withMounts(mounts, file()) };
}

test('on this host, doctor passes the lab and the compiler', async () => {
  expect(await diagnosis('virtual lab')).toMatchObject({ status: 'ok' });
  expect(await diagnosis('your own C files')).toMatchObject({ status: 'ok' });
  const broken = { env: { CLANG: 'false' } };
  expect(await diagnosis('your own C files', broken)).toMatchObject({ status: 'missing' });
});

test('with no Debian mirror and no kernel, both say what to do', async () => {
  const { file, env, before } = ubuntu();
  await expectBothRefuse({ env, before }, /no Debian mirror\n.*CWND_DEBIAN_MIRROR/);

  // And with no apt at all.
  for (const name of ['qemu-system-x86_64', 'ldd'])
    symlinkSync(requireProgram(name), file(`empty/${name}`));
  const PATH = ['env', `PATH=${file('empty')}`];
  await expectBothRefuse({ env, before: [...before, ...PATH] }, /no Debian mirror\n.*Fedora/);
});

test('a kernel image that only root can read is named, even to root', async () => {
  const { file, env, before } = ubuntu();
  chmodSync(file(`boot/vmlinuz-${release()}`, ''), 0o600);
  const pattern = /only root can read \/boot\/vmlinuz.*\n.*chmod/;
  const { status, detail, cure } = await diagnosis('virtual lab', { env, before });
  expect([status, `${detail}\n${cure}`]).toEqual(['missing', expect.stringMatching(pattern)]);

  // Root without its capabilities, and not the owner, can still read the checkout.
  const closed = withMounts('chown 1 /boot/vmlinuz*');
  const powerless = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];
  const options = { env, before: [...before, ...closed, ...powerless] };
  expectRefusal(await cwnd(LAB, options), 1, pattern);
});

test('a cache that cannot be made is named', async () => {
  const env = { CWND_CACHE: scratch()('file', '') };
  const { status, detail } = await diagnosis('virtual lab', { env });
  expect([status, detail]).toEqual(['missing', expect.stringContaining('cannot make the cache')]);
});

test('on arm64, doctor does not advise an x86 emulator', () => {
  const { arch, env } = process;
  const { PATH } = env;
  onTestFinished(() => {
    Object.defineProperty(process, 'arch', { value: arch });
    env.PATH = PATH;
  });
  Object.defineProperty(process, 'arch', { value: 'arm64' });
  env.PATH = '';
  expect(labChecks([]).find(({ name }) => name === 'virtual lab')).toMatchObject({
    status: 'missing',
    detail: 'the virtual engine needs an x86-64 host',
    cure: expect.stringContaining('--engine live'),
  });
});

test('a mirror that Debian has not signed is refused, whatever the host allows', async () => {
  const file = scratch();
  for (const suite of ['trixie-backports', 'sid']) {
    mkdirSync(file(`dists/${suite}/main/binary-amd64`), { recursive: true });
    file(`dists/${suite}/Release`, `Suite: ${suite}\nComponents: main\nArchitectures: amd64\n`);
    file(`dists/${suite}/main/binary-amd64/Packages`, '');
  }
  const env = {
    APT_CONFIG: file('apt.conf', 'Acquire::AllowInsecureRepositories "true";'),
    CWND_CACHE: file('cache'),
    CWND_DEBIAN_MIRROR: `file:${file()}`,
  };
  const { status, stderr } = await cwnd([...LAB, '--kernel', '7'], { env });
  expect(stderr).toMatch(/cannot read Debian's package lists: .* is not signed/);
  expect(status).toBe(1);
  env.CWND_DEBIAN_MIRROR = `[trusted=yes] file:${file()}`;
  expectRefusal(await cwnd([...LAB, '--kernel', '7'], { env }), 2, /is not a URL/);
});

test("a guest gets the modules that a distribution's Node keeps in files", () => {
  const lexer = scratch()('lexer.js', '');
  const defines = ['NODE_OPENSSL_CONF_NAME=nodejs_conf', `NODE_SHARED_BUILTIN_LEXER_PATH=${lexer}`];
  expect(externalBuiltins({ target_defaults: { defines } })).toEqual([lexer]);
});

test.each([
  [['boot/vmlinuz-6.9.1', 'boot/vmlinuz-6.12.1', 'boot/vmlinuz.old'], 1],
  [['usr/lib/modules/7.10.1/vmlinuz', 'usr/lib/modules/7.3.4/vmlinuz', 'boot/vmlinuz-6.1.0'], 0],
  [['lib/modules/6.17.1/vmlinuz'], 0],
  [['vmlinuz'], 0],
])('of %j, --kernel takes number %i', (images, newest) => {
  const file = scratch();
  for (const image of images) {
    mkdirSync(file(`${image}/..`), { recursive: true });
    file(image, '');
  }
  expect(imageIn(file())).toBe(file(images[newest]));
});
