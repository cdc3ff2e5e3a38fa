import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    // Generous on purpose: tests wait for conditions, and a time-out only ends one that hangs.
    testTimeout: 120_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 60_000 } },
    maxWorkers: 2,
    projects: [
      { extends: true, test: { name: 'main', include: ['test/**/*.test.ts'], exclude: ['test/full/**'] } },
      { extends: true, test: { name: 'full', include: ['test/full/**/*.test.ts'], testTimeout: 600_000 } },
    ],
  },
});
