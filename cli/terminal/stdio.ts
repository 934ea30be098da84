/** What Node leaves undone for a terminal that stops reading, or goes away. */
import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';

interface Handle {
  fd: number;
  setBlocking: (blocking: boolean) => void;
}

/**
 * Node writes to a terminal synchronously, so one that is stopped by Ctrl-S or a dead SSH link
 * would keep signal handlers from running.
 */
export function neverBlockOnTerminal(): void {
  for (const stream of [process.stdout, process.stderr]) {
    const handle = (stream as { _handle?: Handle })._handle;
    // Only where libuv has opened the terminal anew. Otherwise the shell shares the flag.
    if (stream.isTTY && handle && handle.fd !== stream.fd) handle.setBlocking(false);
  }
}

/** At exit Node restores each terminal's modes, and Node 20 aborts if one has hung up. */
export function surviveHangUp(): void {
  const terminals = [0, 1, 2].filter((fd) => isatty(fd));
  process.on('exit', () => {
    for (const fd of terminals) if (!isatty(fd)) closeSync(fd);
  });
}
