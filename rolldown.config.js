// The command is a bundle of what tsc has compiled. Node takes longer to load its fifty ES modules
// than the kernel does to verify an algorithm. Dependencies stay outside, and commands stay lazy.
const shared = {
  platform: 'node',
  external: /^[^./]/,
  // So that a command loads only what it uses of a folder's entry point.
  treeshake: { moduleSideEffects: false },
  logLevel: 'warn',
};

const command = {
  ...shared,
  input: { cwnd: './dist/cli/main.js' },
  output: {
    dir: 'dist/bin',
    format: 'cjs',
    cleanDir: true,
    // Each file takes a millisecond to find, so what nearly every command needs is one.
    codeSplitting: {
      groups: [
        {
          name: 'core',
          test: /dist\/(loader\/(base|native|btf|system|registry)\/|loader\/input\/(units|user-file)|loader\/algorithm\/(?!prepare|table)|loader\/watch\/(filter|flow|held|iterator|pids|scope|selection|snapshot)|cli\/(terminal|flags\/common))/,
        },
      ],
    },
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name].cjs',
  },
};

// Each thread of the model engine loads this, and should start as soon.
const worker = {
  ...shared,
  input: './dist/lab/engines/model/worker-main.js',
  output: { file: 'dist/bin/model-worker.cjs', format: 'cjs' },
};

export default [command, worker];
