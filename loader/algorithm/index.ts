/** From a name, a C file or an object to something that can be loaded. */
export {
  algorithmNames,
  describeAlgorithm,
  isFilePath,
  listAlgorithms,
  openAlgorithm,
  shortName,
  type AlgorithmInfo,
} from './catalogue.js';
export { compile } from './compile.js';
export { readDeclarations, type Parameter } from './declarations.js';
export { needsEcn } from './ecn.js';
export { decodeValue, describeCondition, describeValue, type Declared } from './fields.js';
export { afterKernelPrefix, availableNames, checkName, KERNEL_PREFIX, PREFIX } from './names.js';
export { describeRange, encodeSetting, parseSettings, type Settings } from './params.js';
export { prepareImage, type AttachOptions } from './prepare.js';
export { callbacksOf, fitTable } from './table.js';
