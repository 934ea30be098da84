/** A process of ours that outlives the command and its login, to undo what that could not. */
import { spawn } from 'node:child_process';
import { Socket } from 'node:net';
import { CwndError, required } from '../base/errors.js';
import type { Netns } from './netns.js';

/**
 * Runs the script `main` in `netns`, with `files` as descriptors 3 and up, and waits for its first
 * output. Its input ends when the result is disposed, or when this process does.
 */
export async function startWatchdog(
  main: string,
  netns: Netns,
  files: readonly { fd: number }[],
  purpose: string,
): Promise<Disposable> {
  const child = netns.run(() =>
    spawn(process.execPath, [main], {
      detached: true,
      cwd: '/',
      stdio: ['pipe', 'pipe', 'ignore', ...files.map(({ fd }) => fd)],
    }),
  );
  const [input, output] = [required(child.stdin, 'pipe'), required(child.stdout, 'pipe')];
  await new Promise((resolve, reject) => {
    const fail = (): void =>
      reject(
        new CwndError('failed', `cannot start the process that would ${purpose}`, {
          cure: 'Nothing was changed.',
        }),
      );
    output.once('data', resolve);
    child.once('error', fail).once('exit', fail);
  });
  output.destroy();
  child.unref();
  if (input instanceof Socket) input.unref();
  return { [Symbol.dispose]: () => void input.destroy() };
}
