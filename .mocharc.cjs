const { availableParallelism } = require('node:os');

module.exports = {
  timeout: 60_000,
  reporter: 'dot',
  'forbid-only': true,
  'forbid-pending': true,
  exit: true,
  require: 'test/support/cleanup.js',
  // Mocha's default leaves a core unused, and the tests spend some of their time waiting.
  jobs: Math.min(availableParallelism() + 1, 8),
};
