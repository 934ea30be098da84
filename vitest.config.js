import { ByStage } from './test/matrix/order.js';

// Tests import the build in dist/, so that they run what ships. scripts/test builds first.
const inGuest = process.env.CWND_TEST_GUEST === '1';
const unitOnly = process.env.CWND_TEST_UNIT === '1';
const elsewhere = unitOnly ? '{host,kernel,engine,virtual,guest}' : 'guest';

export default {
  test: {
    // A file's folder follows the source, and its suffix says where it runs. The guest tests
    // change a whole host, so they run only in a guest of the kernel matrix.
    include: [inGuest ? 'test/*/*.{kernel,guest}.test.ts' : 'test/*/*.test.ts'],
    exclude: inGuest ? [] : [`**/*.${elsewhere}.test.ts`],
    ...(inGuest && { sequence: { sequencer: ByStage }, setupFiles: ['test/matrix/setup.js'] }),
    // One kernel is shared, and a test moves its process between namespaces and cgroups.
    fileParallelism: unitOnly,
    // They wait for nothing, so no core need be left over.
    ...(unitOnly && { maxWorkers: '100%' }),
    pool: 'forks',
    isolate: false,
    cache: false,
    // Or a test could pass on the runs of another day.
    env: { CWND_RUN_CACHE_MIB: '0' },
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 400_000,
    hookTimeout: 400_000,
  },
};
