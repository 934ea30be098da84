import { SERIES } from '#dist/lab/engines/virtual/debian.js';
import { findKernel } from '#dist/lab/engines/virtual/find-kernel.js';

let last;
export const notify = (activity) => activity !== last && console.error((last = activity));

/** Fetches those that are not in the cache. With no choice, every series. */
export async function findKernels(choices = [], signal = new AbortController().signal) {
  const kernels = [];
  for (const choice of choices.length > 0 ? choices : SERIES) {
    kernels.push(await findKernel(choice, signal, notify));
  }
  return kernels;
}
