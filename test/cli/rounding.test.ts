import { describe, expect, it } from 'vitest';
import { describeClaims } from '../../cli/tables/claims.js';
import { describeVerdict } from '../../cli/tables/results.js';
import { scorecardTables } from '../../cli/tables/scorecard.js';

describe('a figure that only just misses its bound', () => {
  const result = { points: [{ settings: {} }], total_runs: 1 };

  it.each([
    [{ metric: 'jain_index', value: 0.9496, min: 0.95 }, 'is 0.9496; expected at least 0.9500'],
    [{ metric: 'link.loss_rate', value: 0.01001, max: 0.01 }, 'is 1.001%; expected at most 1.000%'],
    [{ metric: 'flow.1.cwnd_mean', value: 200.2, max: 200 }, 'is 200.2; expected at most 200'],
    [{ metric: 'jain_index', value: 0.9, min: 0.95 }, 'is 0.90; expected at least 0.95'],
    [{ metric: 'jain_index', value: 0.9504, min: 0.95 }, 'is 0.95; expected at least 0.95'],
  ])('is told from it in an expectation: %j', (verdict, text) => {
    expect(describeVerdict(result, { ...verdict, point: 0 }).split(verdict.metric)[1]).toBe(
      ` ${text}`,
    );
  });

  it('is told from it in a claim', () => {
    const ours = { mean: 0.9978, ci95: 0.0019, n: 48 };
    const verdict = 'not_reproduced';
    const figure = { what: 'ratio', published: '1', like: 'ratio', min: 1, ours, verdict, ran: [] };
    const [, row] = describeClaims([{ id: 'close', verdict, figures: [figure] }], false);
    expect(row).toMatch(/at least 1 +0\.998 (±|\+-)0\.002 /);
  });

  it('is told from it in a scorecard', () => {
    const row = {
      ...{ criterion: 'utilization', path: 'wired', case: 'alone', unit: 'share', verdict: 'fail' },
      ...{ value: 0.8997, worst: 0.8, high: null, low: null, limit: 0.9, better: 'higher' },
      ...{ baseline: 1, baseline_cc: 'cubic' },
    };
    const card = { kernel: '6.12', engine: 'virtual', seed: 1, paths: [] };
    expect(scorecardTables({ ...card, algorithms: [{ cc: 'mine', rows: [row] }] })).toContainEqual(
      expect.stringContaining('89.97%, at worst 80.0%; needs at least 90.00%'),
    );
  });
});
