// Prints a digest of some runs of the model, which must be the same on every machine.
//   node model-digest.js CWND
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';

const FLAGS = [
  '--path wifi --duration 3s --warmup 1s --flow blast --flow kernel:bbr --flow siad,size=200KB',
  '--rate 5mbit --queue red --duration 3s --flow bbr3 --set flow.1.type=server --set flow.1.requests=9/s --set flow.1.size=1KB..99KB',
];
const hash = createHash('sha256');
for (const flags of FLAGS) {
  const words = [process.argv[2], ...`lab run --engine model --json ${flags}`.split(' ')];
  const json = execFileSync(process.execPath, words, {
    stdio: ['ignore', 'pipe', 'inherit'],
    maxBuffer: 1 << 26,
  });
  hash.update(JSON.stringify(JSON.parse(json).runs));
}
console.log(hash.digest('hex'));
