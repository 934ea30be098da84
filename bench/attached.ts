import { attach, detach } from '../loader/host/index.js';

/** Attaches an algorithm under a name of the benchmark's, until the result is disposed. */
export function attached(algorithm: string): { name: string } & Disposable {
  const { name } = attach(algorithm, { as: `bench.${algorithm}` });
  return { name, [Symbol.dispose]: () => void detach(name) };
}
