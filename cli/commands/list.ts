import {
  describeAlgorithm,
  describeRange,
  listAlgorithms,
  type AlgorithmInfo,
} from '../../loader/algorithm/index.js';
import type { CommonOptions } from '../flags/common.js';
import { formatTable } from '../tables/table.js';
import { printResult } from '../terminal/output.js';
import { asText, formatSettings } from '../terminal/text.js';

function withCondition({ help, with: condition }: { help: string; with?: string }): string {
  return condition ? `${help} [with ${condition}]` : help;
}

function details({ algorithm, name, summary, params, state, events }: AlgorithmInfo): string[] {
  return [
    asText(`${algorithm} (attached as ${name}): ${summary}`),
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
