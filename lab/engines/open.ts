import { usageError } from '../../loader/base/index.js';
import type { Notify } from '../base/notify.js';
import type { Engine } from './engine.js';
import { liveEngine } from './live.js';
import { modelEngine } from './model/engine.js';
import { virtualEngine } from './virtual/engine.js';

export interface EngineChoice {
  /** The default is "virtual". */
  engine?: Engine['name'] | undefined;
  /** For the virtual engine: "6.1", "6.12" (the default), "7" or a path. */
  kernel?: string | undefined;
}

export async function openEngine(
  { engine = 'virtual', kernel }: EngineChoice,
  signal: AbortSignal,
  notify: Notify,
): Promise<Engine> {
  if (engine === 'virtual') return await virtualEngine(kernel, signal, notify);
  const opened = engine === 'live' ? liveEngine() : modelEngine();
  if (kernel === undefined) return opened;
  const has = engine === 'live' ? "runs on this host's kernel" : `follows Linux ${opened.kernel}`;
  throw usageError(`the ${engine} engine ${has}`, 'Leave out --kernel or --engine.');
}
