/** `cwnd explain`: why a transfer is as slow as it is. */
export { asFlag, explain, Explainer, USUAL_WATCH_US, type Explanation } from './explain.js';
export { findingOf, type Advice, type Cause, type Finding } from './finding.js';
export { Observation } from './observation.js';
