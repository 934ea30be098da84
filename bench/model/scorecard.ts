/** How often the model gives the virtual engine's verdict on a row of the full scorecard. */
import { modelEngine } from '../../lab/engines/model/engine.js';
import { Evaluation } from '../../lab/evaluate/evaluate.js';
import type { Rows } from '../command.js';
import { keepingEngine, quietly } from '../kept-runs.js';

const SELECTION = { paths: [], random: 0, seed: 2026, quick: false };
const ALGORITHMS = ['blast', 'bbr3', 'siad', 'cubic'];

/** The rows that differ go to standard error. */
export const scorecard: Rows = async function* ({ signal }) {
  const kernel = await keepingEngine(signal);
  yield ['Algorithm', 'Rows', 'The same verdict', 'Inconclusive on one', 'Opposite'];
  for (const cc of ALGORITHMS) {
    const [real = [], modelled = []] = await Promise.all(
      [kernel, modelEngine()].map(async (engine) => {
        const { algorithms } = await new Evaluation([cc], SELECTION).run(engine, quietly(signal));
        return algorithms.flatMap(({ rows }) => rows);
      }),
    );
    const pairs = real.map((row, i) => ({ row, other: modelled[i] }));
    const unlike = pairs.filter(({ row, other }) => row.verdict !== other?.verdict);
    const open = unlike.filter(({ row, other }) =>
      [row.verdict, other?.verdict].includes('inconclusive'),
    );
    for (const { row, other } of unlike)
      console.error(
        [
          cc,
          row.criterion,
          row.path,
          row.case,
          row.verdict,
          row.value,
          other?.verdict,
          other?.value,
        ].join(' | '),
      );
    const counts = [
      real.length,
      real.length - unlike.length,
      open.length,
      unlike.length - open.length,
    ];
    yield [`\`${cc}\``, ...counts.map(String)];
  }
};
