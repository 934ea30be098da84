// The command is a bundle of what tsc has compiled. Node takes longer to load its fifty ES modules
// than the kernel does to verify an algorithm. Dependencies stay outside, and commands stay lazy.
export default {
  input: { cwnd: './dist/cli/main.js' },
  platform: 'node',
  external: /^[^./]/,
  // So that a command loads only what it uses of a folder's entry point.
  treeshake: { moduleSideEffects: false },
  output: {
    dir: 'dist/bin',
    format: 'cjs',
    cleanDir: true,
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name].cjs',
  },
  logLevel: 'warn',
};
