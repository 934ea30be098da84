import { describeNetwork } from '../../lab/scenario/describe.js';
import { pathNames } from '../../lab/scenario/path-names.js';
import { openPath } from '../../lab/scenario/paths.js';
import type { CommonOptions } from '../flags/common.js';
import { formatTable } from '../tables/table.js';
import { printResult } from '../terminal/output.js';

export function run(options: CommonOptions): void {
  const paths = pathNames()
    .map(openPath)
    .map(({ name, title, basis, source, file, scenario }) => ({
      ...{ name, title, basis, source, file },
      description: describeNetwork(scenario),
      link: scenario.links[0],
    }))
    .sort((a, b) => (a.basis ?? '').localeCompare(b.basis ?? ''));
  printResult(options, paths, () => [
    ...formatTable(
      [
        { title: 'NAME', cell: (path) => path.name },
        { title: 'BASIS', cell: (path) => path.basis },
        { title: 'STANDS FOR', cell: (path) => path.title },
        { title: 'LINK', cell: (path) => path.description },
      ],
      paths,
    ),
    '',
    "--json gives each path's file, and where its numbers come from.",
  ]);
}
