import {
  describeAlgorithm,
  describeCondition,
  describeRange,
  listAlgorithms,
  type AlgorithmInfo,
} from '../../loader/algorithm/index.js';
import type { CommonOptions } from '../flags/common.js';
import { formatTable } from '../tables/table.js';
import { printResult } from '../terminal/output.js';
import { asText, formatSettings } from '../terminal/text.js';

function withCondition(declared: { help: string; with?: string; no_effect_with?: string }): string {
  const { help, with: needed, no_effect_with: idle } = declared;
  const conditions = [needed && `with ${needed}`, idle && `not with ${describeCondition(idle)}`];
  return needed || idle ? `${help} [${conditions.filter(Boolean).join(', but ')}]` : help;
}

function details({ algorithm, name, summary, params, state, events }: AlgorithmInfo): string[] {
  return [
    asText(`${algorithm}: ${summary}`),
    asText(`If you attach it, its kernel name is ${name}. cwnd status shows what is attached.`),
    '',
    ...formatTable(
      [
        {
          title: 'PARAMETER=DEFAULT',
          cell: (param) => formatSettings({ [param.name]: param.default }),
        },
        { title: 'VALUES', cell: describeRange },
        { title: 'MEANING', cell: withCondition },
      ],
      params,
    ),
    '',
    ...formatTable(
      [
        { title: 'STATE', cell: (field) => field.name },
        { title: 'UNIT', cell: (field) => field.unit },
        { title: 'MEANING', cell: withCondition },
      ],
      state,
    ),
    '',
    ...formatTable(
      [
        { title: 'EVENT', cell: (event) => event.name },
        { title: 'MEANING', cell: withCondition },
      ],
      events,
    ),
  ];
}

export function run(source: string | undefined, options: CommonOptions): void {
  if (source !== undefined) {
    const info = describeAlgorithm(source);
    return printResult(options, info, () => details(info));
  }
  const all = listAlgorithms();
  printResult(options, all, () => [
    ...formatTable(
      [
        { title: 'ALGORITHM', cell: (info) => info.algorithm },
        { title: 'WHAT IT IS', cell: (info) => info.summary },
      ],
      all,
    ),
    '',
    'For parameters, state and events: cwnd list ALGORITHM',
  ]);
}
