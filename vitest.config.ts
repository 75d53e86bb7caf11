import { defineConfig } from 'vitest/config';

const PEER_TESTS = '__test__/peers/**/*.test.ts';
const PEER_SETUP = '__test__/peers/support/global-setup.ts';
const SPARK_TESTS = '__test__/spark/**/*.test.ts';

export default defineConfig({
  test: {
    // Generous, because a busy machine must not fail a test. Speed is the benchmarks' business.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    env: { AWS_EC2_METADATA_DISABLED: 'true' },
    projects: [
      {
        extends: true,
        test: {
          name: 'native',
          include: ['__test__/**/*.test.ts', `!${PEER_TESTS}`, `!${SPARK_TESTS}`],
          typecheck: {
            enabled: true,
            include: ['__test__/types/*.test-d.ts'],
            tsconfig: '__test__/types/tsconfig.json',
          },
        },
      },
      // Projects of their own, so that a run without these tests installs no Python and starts no cluster.
      { extends: true, test: { name: 'peers', include: [PEER_TESTS], globalSetup: PEER_SETUP } },
      {
        extends: true,
        test: {
          name: 'spark',
          include: [SPARK_TESTS],
          globalSetup: [PEER_SETUP, '__test__/spark/support/global-setup.ts'],
          testTimeout: 300_000,
          hookTimeout: 300_000,
        },
      },
    ],
  },
});
