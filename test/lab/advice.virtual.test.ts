// `cwnd explain` in virtual time, where the truth is known. bench/advice has many more.
import { expect, test } from 'vitest';
import { explainCase } from '#dist/bench/advice/explain.js';
import { drawCase } from '#dist/bench/advice/explain-cases.js';
import { experiment } from '../support/lab.js';

test('explain finds a cause of each kind, and its advice raises the rate', async () => {
  const outcomes = [];
  for (let i = 0; i < 14; i++) {
    const drawn = drawCase(1, i);
    const outcome = await explainCase(drawn);
    // Five seconds can hold too few losses, and then its advice is to watch for longer.
    const longer = { ...drawn.setup, duration: `${parseInt(drawn.setup.warmup) + 20_000}ms` };
    const again = outcome.finding?.cause === 'unknown';
    outcomes.push(again ? await explainCase({ ...drawn, setup: longer }) : outcome);
  }
  const wrong = outcomes.filter(({ cause, finding }) => finding?.cause !== cause);
  // It is not always right, and any change to the guest draws these runs anew.
  expect(wrong.length, JSON.stringify(wrong)).toBeLessThanOrEqual(1);
  const gains = outcomes.flatMap(({ gain }) => gain ?? []);
  expect(gains.length).toBeGreaterThanOrEqual(5);
  expect(Math.min(...gains)).toBeGreaterThan(1.2);
}, 600_000);

test.each(['bic', 'kernel:bbr'])('a policer is not taken for random loss, with %s', async (cc) => {
  const { runs } = await experiment({
    ...{ duration: '13s', warmup: '8s', runs: 6 },
    link: {
      rate: '12mbit',
      rtt: '40ms',
      jitter: '2ms',
      policer_rate: '3mbit',
      policer_burst: '60 packets',
    },
    flow: { cc },
  });
  const causes = runs.map(({ flows }) => flows[0].finding.cause);
  expect(causes).toContain('path_full');
  expect(causes).not.toContain('random_loss');
});

test.each(['blast', 'kernel:bbr'])(
  '%s, held back by its socket buffers on a lossy path, is not said to be pacing',
  async (cc) => {
    const { runs } = await experiment({
      ...{ duration: '14s', warmup: '7s', socket_buffers: 'stock', runs: 3 },
      link: { rate: '20mbit', rtt: '200ms', loss: '1%' },
      sysctl: {
        'net.ipv4.tcp_wmem': '4096 16384 500000',
        'net.ipv4.tcp_rmem': '4096 131072 1250000',
      },
      flow: { cc },
    });
    const findings = runs.map(({ flows }) => flows[0].finding);
    // On some seeds BLAST backs off for a while, and then the loss rightly comes before the buffer.
    for (const { cause, advice } of findings) {
      expect(['send_buffer', 'random_loss']).toContain(cause);
      expect(advice.at(-1).command).toMatch(/\$3 = 2097152;.*tcp_wmem$/);
    }
    expect(findings.map(({ cause }) => cause)).toContain('send_buffer');
  },
);
