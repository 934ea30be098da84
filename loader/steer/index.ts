/** Which connections get which algorithm, and with which parameters. */
export { seesOnlyPart } from '../workload/cgroup.js';
export type { RestoredDefault } from './default-sysctl.js';
export { strandedCgroups } from './reach.js';
export { addRule, listRules, removeRules, type Rule, type RuleOptions } from './rules.js';
export { confirmDefault, setDefault, tryDefault } from './set-default.js';
export { switchFlows, type Switched, type UnmovedFlow } from './switch.js';
export type { TrySelection } from './try-traffic.js';
export { setParams } from './tune.js';
