import type { Explanation } from '../../loader/explain/index.js';

type Named = Partial<Pick<Explanation, 'netns' | 'workload' | 'workload_kind'>>;

/** What follows the name of a flow, such as " of container web in net:[4026532301]". */
export function describeOrigin(flow: Named, withNetns: boolean): string {
  const { netns, workload, workload_kind: kind } = flow;
  const whose = workload ? ` of ${kind ? `${kind} ` : ''}${workload}` : '';
  return withNetns && netns ? `${whose} in ${netns}` : whose;
}
