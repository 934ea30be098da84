/** Compiles a user's algorithm against the headers that ship with cwnd. */
import { spawnSync, type SpawnSyncReturns } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { CwndError } from '../base/errors.js';
import { packagePath } from '../base/paths.js';
import { decodeText } from '../input/user-file.js';
import { requireProgram } from '../system/subprocess.js';

const FLAGS = ['-target', 'bpf', '-mcpu=v3', '-O2', '-g', '-Wall', '-fdebug-compilation-dir=.'];

/** Where <asm/types.h> is on Debian, for a file that includes the kernel's own headers. */
function multiarchIncludes(): string[] {
  const directory = `/usr/include/${process.arch === 'arm64' ? 'aarch64' : 'x86_64'}-linux-gnu`;
  return existsSync(directory) ? ['-idirafter', directory] : [];
}

/** clang 14 puts an assertion's message in quotes, and later ones after a colon. */
const ASSERTION =
  /static(?:_assert| assertion) failed(?: due to requirement '.*')?(?: "(.*)"|: (.*))$/;

/** clang 14 crashes on it, and later ones refuse it. */
const SIGNED_DIVISION = /Cannot select: .*= s(?:div|rem) |unsupported signed division/i;

function crashed(path: string, log: string): CwndError {
  const division = /error in backend: Cannot select: .*= s(?:div|rem) .*?, (\S+:\d+):\d+/.exec(log);
  if (division) {
    return new CwndError('invalid', `${division[1] ?? path}: error: signed division`, {
      cure: 'This clang has none for BPF. Make both operands unsigned.',
      log,
    });
  }
  return new CwndError('failed', `clang crashed on ${path}`, {
    cure: 'Name another version of it in CLANG, or add --verbose for its report.',
    log,
  });
}

/** Those of `struct hooks`, in cwnd.h. */
const HOOK =
  'init|release|on_ack|in_ack_event|cong_avoid|cong_control|ssthresh|undo|set_state|cwnd_event';

/** What clang says of a hook that would never be called, and what that means. */
const NEVER_CALLED: [RegExp, (hook: string) => [string, string]][] = [
  [
    /^(.+?:\d+):\d+: error: tentative definition .*(cong_avoid)_is_never_called/m,
    () => [
      'cong_avoid would never be called, as cong_control takes its place',
      'Leave one of them out, or choose at attach with CONTROL_WHEN().',
    ],
  ],
  [
    new RegExp(`^(.+?:\\d+):\\d+: warning: unused function '(${HOOK})'`, 'm'),
    (hook) => [
      `${hook} would never be called, as ALGORITHM() does not list it`,
      `Add .${hook} = ${hook} there, or remove the function.`,
    ],
  ],
];

function checkHooksAreCalled(log: string): void {
  for (const [pattern, words] of NEVER_CALLED) {
    const [, place, hook = ''] = pattern.exec(log) ?? [];
    if (place === undefined) continue;
    const [message, cure] = words(hook);
    throw new CwndError('invalid', `${place}: error: ${message}`, { cure, log });
  }
}

function explain(path: string, log: string): CwndError {
  if (log.includes("'bpf/bpf_helpers.h' file not found")) {
    return new CwndError('unsupported', `cannot compile ${path}: libbpf's headers are missing`, {
      cure: 'Install them (Debian: apt install libbpf-dev).',
      log,
    });
  }
  if (log.includes('PLEASE submit a bug report')) return crashed(path, log);
  const lines = log.split('\n');
  const first = lines.find((line) => /\b(error|fatal error): /.test(line)) ?? lines[0] ?? '';
  // An error inside one of our macros or headers is reported at the user's line that led to it.
  const ours = /^\S*?\/bpf\/\S+:\d+:\d+: (?:fatal )?error: (.*)/.exec(first);
  const place = lines
    .map((line) => /(?:^|from )(.+?:\d+):/.exec(line)?.[1])
    .find((at) => at?.startsWith(path));
  const message = ours && place ? `${place}: error: ${ours[1] ?? ''}` : first;
  return new CwndError('invalid', message.replace(ASSERTION, '$1$2'), {
    cure: "Mend that, or add --verbose for all of the compiler's output.",
    log,
  });
}

/** `source` holds the bytes of the file at `path`. Returns the object file. */
export function compile(path: string, source: Buffer): Buffer {
  const includes = [packagePath('bpf/include'), packagePath('bpf')].flatMap((dir) => ['-I', dir]);
  // Where cwnd is installed stays out of the object, and so out of its digest. clang copies lines
  // from any header that it finds under the new name, so that must not depend on where we run.
  const args = [
    ...FLAGS,
    `-fdebug-prefix-map=${packagePath('')}=<cwnd>/`,
    ...includes,
    '-iquote',
    dirname(path),
    // For a <vmlinux.h> beside the file.
    '-idirafter',
    dirname(path),
    ...multiarchIncludes(),
  ];
  // Through stdin, since clang reads only UTF-8. #line keeps the file's name in every message.
  const input = `#line 1 ${JSON.stringify(path)}\n${decodeText(path, source)}\n`;
  const clang = requireProgram(process.env.CLANG || 'clang');
  const run = (...more: string[]): SpawnSyncReturns<Buffer> =>
    spawnSync(clang, [...args, ...more, '-x', 'c', '-c', '-', '-o', '-'], {
      input,
      maxBuffer: 1 << 28,
    });
  let result = run();
  // bpf/include/signed.h says why.
  if (result.status !== 0 && SIGNED_DIVISION.test(result.stderr.toString())) {
    const asReleased = run('-DCWND_UNSIGNED_RESULTS=1');
    if (asReleased.status === 0) result = asReleased;
  }
  const log = result.stderr.toString();
  const [firstError = ''] = /^.*\berror: .*$/m.exec(log) ?? [];
  if (result.status !== 0 || result.stdout.includes('cwnd:algorithm='))
    checkHooksAreCalled(result.status === 0 ? log : firstError);
  if (result.status !== 0) throw explain(path, log);
  return result.stdout;
}
