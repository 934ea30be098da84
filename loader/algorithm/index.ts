/** From a name, a C file or an object to something that can be loaded. */
export {
  algorithmNames,
  describeAlgorithm,
  isFilePath,
  listAlgorithms,
  openAlgorithm,
  type AlgorithmInfo,
} from './catalogue.js';
export { compile } from './compile.js';
export { describeValue, type Declared } from './fields.js';
export { availableNames, checkName, KERNEL_PREFIX, PREFIX } from './names.js';
export { describeRange, parseSettings, type Settings } from './params.js';
export { prepareImage, type AttachOptions } from './prepare.js';
