/** Process 1 of a guest that runs `cwnd try` on the traffic of lab scenarios. */
import { openSync, readFileSync, writeFileSync } from 'node:fs';
import { loadModules, mount, mountSystem } from '../../lab/engines/virtual/guest-system.js';
import { runExperiment } from '../../lab/experiment/experiment.js';
import type { Scenario } from '../../lab/scenario/scenario.js';
import { tryAlgorithm, type TryResult } from '../../loader/trial/index.js';

export interface TryJob {
  scenario: Scenario;
  seed: number;
  name: string;
  against?: string | undefined;
  durationUs?: number | undefined;
}

mountSystem();
mount('cgroup2', '/sys/fs/cgroup');
loadModules('all');
const uart = openSync('/dev/ttyS1', 'w');
setInterval(() => writeFileSync(uart, '\n'), 5000);

for (const { scenario, seed, name, ...options } of JSON.parse(
  readFileSync('/job.json', 'utf8'),
) as TryJob[]) {
  const finished = new AbortController();
  let tried: Promise<TryResult> | undefined;
  const begin = (netns: string): void => {
    tried = tryAlgorithm(name, { ...options, netns }).finally(() => finished.abort());
  };
  await runExperiment(
    { scenario, seed, objects: new Map() },
    {
      virtual: true,
      signal: finished.signal,
      onStart: (netns) => setTimeout(begin, scenario.warmup_us / 1e3, netns),
    },
  );
  writeFileSync(uart, `${JSON.stringify(await tried)}\n`);
}
writeFileSync(uart, 'done\n');
