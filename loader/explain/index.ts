/** `cwnd explain`: why a transfer is as slow as it is. */
export { explainEach, readHost, USUAL_WATCH_US } from './explain.js';
export { Explainer, type Explanation, type Host } from './explainer.js';
export { findingOf, type Advice, type Cause, type Finding } from './finding.js';
export { Observation } from './observation.js';
