/** `cwnd explain`: why a transfer is as slow as it is. */
export { explainEach, USUAL_WATCH_US } from './explain.js';
export { Explainer, type Explanation } from './explainer.js';
export { findingOf, type Advice, type Cause, type Finding, type Host } from './finding.js';
export { readHost, recordedHosts } from './hosts.js';
export { Observation } from './observation.js';
