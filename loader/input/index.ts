/**
 * What users type and save. toml-file.ts is an entry point of its own, as its parsers are slow to
 * load.
 */
export {
  convert,
  formatBytes,
  formatDuration,
  formatNumber,
  formatRate,
  formatShare,
  parseDuration,
  ratioOf,
  splitQuantity,
} from './units.js';
export { Compressor, Expander } from './gzip.js';
export {
  decodeText,
  fileError,
  isDirectory,
  onFile,
  readUserFile,
  readUserText,
  tooLarge,
} from './user-file.js';
